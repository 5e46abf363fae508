"""Whether to trust a server, and whether a password may be sent to it."""

from collections.abc import Sequence
from typing import Any

from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509

from socrt.adapters.opcua.address import Endpoint
from socrt.adapters.opcua.certificates import application_uri, fingerprint, has_expired
from socrt.adapters.opcua.credentials import Keys, User
from socrt.runtime.errors import PlantError

_POLICIES: dict[str, Any] = {
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
    "Aes128_Sha256_RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "Aes256_Sha256_RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
}


def describe(offer: ua.EndpointDescription) -> str:
    """An endpoint's policy and mode, in the config's words."""
    if offer.SecurityMode == ua.MessageSecurityMode.None_:
        return "none"
    return f"{(offer.SecurityPolicyUri or '').rpartition('#')[2]} {offer.SecurityMode.name}"


def certificate_of(offer: ua.EndpointDescription) -> x509.Certificate | None:
    try:
        # The server's own certificate may be followed by those of its issuers.
        found = uacrypto.x509_from_der(offer.ServerCertificate)  # type: ignore[no-untyped-call]
    except (ValueError, IndexError):
        return None
    return found if isinstance(found, x509.Certificate) else None


def choose(offers: Sequence[ua.EndpointDescription], wanted: str) -> ua.EndpointDescription:
    """The endpoint with exactly the configured security. There is no falling back."""
    for offer in offers:
        if describe(offer) == wanted:
            return offer
    choices = ", ".join(dict.fromkeys(map(describe, offers))) or "nothing"
    raise PlantError(
        f"the server does not offer the security {wanted}, but {choices}; "
        "change plant.opcua.security, or the server's settings"
    )


def secure(
    client: Client, keys: Keys, offers: Sequence[ua.EndpointDescription], endpoint: Endpoint
) -> None:
    """Bind a client to the server's certificate, if that is trusted. asyncua would take any.

    Anyone can send `offers`. Only the owner of the certificate's key can then open the channel.
    """
    settings = keys.settings
    server = certificate_of(choose(offers, f"{settings.policy} {settings.mode}"))
    if server is None:
        raise PlantError("the server shows no readable certificate; give it one")
    if server not in keys.trusted:
        place = "named by server_certificate" if settings.trusted is None else "in `trusted`"
        raise PlantError(
            f"the server's certificate is not trusted: its SHA-256 fingerprint is "
            f"{fingerprint(server)}; if the PLC shows the same, save it with "
            f"`socrt certificate fetch {endpoint} --out FILE` as the file {place}"
        )
    if has_expired(server) and not settings.allow_expired_server:
        raise PlantError(
            f"the server's certificate expired on {server.not_valid_after_utc:%Y-%m-%d}; "
            "renew it, or set allow_expired_server"
        )
    # A server refuses a session whose application URI is not the certificate's.
    client.application_uri = application_uri(keys.certificate) or ""
    mode = ua.MessageSecurityMode[settings.mode]
    client.security_policy = _POLICIES[settings.policy](server, keys.certificate, keys.key, mode)
    client.uaclient.set_security(client.security_policy)


def require_safe_login(client: Client, user: User | None) -> None:
    """Call before activating: asyncua sends a password in clear if the server asks for that."""
    kind = ua.UserTokenType.UserName if user else ua.UserTokenType.Anonymous
    if not any(token.TokenType == kind for token in client._policy_ids or ()):
        raise PlantError(
            "the server takes no user and password; remove plant.opcua.login"
            if user
            else "the server takes no anonymous session; add plant.opcua.login"
        )
    if user is None or user.settings.allow_cleartext_password:
        return
    mode, modes = client.security_policy.Mode, ua.MessageSecurityMode
    sealed = client.server_policy(kind).SecurityPolicyUri in {p.URI for p in _POLICIES.values()}
    if not (mode == modes.SignAndEncrypt or (mode == modes.Sign and sealed)):
        raise PlantError(
            "the server would take the password without sound encryption, so it was not sent; "
            "use mode: SignAndEncrypt, or set allow_cleartext_password"
        )
