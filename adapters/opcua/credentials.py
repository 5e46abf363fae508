"""The certificates, the key and the password that a config points to."""

import codecs
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from socrt.adapters.opcua.certificates import application_uri, has_expired, parse_certificate
from socrt.runtime.config.opcua import Login, OpcUa, Security
from socrt.runtime.errors import Key, Problem
from socrt.runtime.files.source import Source

_T = TypeVar("_T")
_LARGEST_FILE = 2**16
_SUFFIXES = {".der", ".pem", ".crt", ".cer"}
_CREATE = "`socrt certificate create` makes a certificate and its key"
_FETCH = "`socrt certificate fetch` gets the server's certificate"


@dataclass(frozen=True)
class Keys:
    """What a secure channel needs."""

    settings: Security
    certificate: x509.Certificate
    key: RSAPrivateKey = field(repr=False)
    trusted: list[x509.Certificate]


@dataclass(frozen=True)
class User:
    settings: Login
    password: str = field(repr=False)


@dataclass(frozen=True)
class Credentials:
    keys: Keys | None = None
    user: User | None = None


def load_credentials(opcua: OpcUa, source: Source) -> Credentials:
    """Raises one InputError with every problem."""
    loader = _Loader(source)
    keys = loader.keys(opcua.security) if isinstance(opcua.security, Security) else None
    user = loader.user(opcua.login) if opcua.login else None
    if loader.problems:
        raise source.error(loader.problems)
    return Credentials(keys, user)


class _Loader:
    """No message quotes the value of a key for a secret: it may be the secret, put in by error."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.problems: list[Problem] = []

    def keys(self, security: Security) -> Keys | None:
        own = self._load(("security", "certificate"), security.certificate, _own, _CREATE)
        key = self._load(("security", "key"), security.key, _private_key, _CREATE)
        if security.server_certificate is not None:
            at = ("security", "server_certificate")
            trusted = self._load(at, security.server_certificate, _pinned, _FETCH)
        else:
            trusted = self._load(("security", "trusted"), security.trusted or "", _folder, _FETCH)
        if own is not None and key is not None and own.public_key() != key.public_key():
            self._report(("security", "key"), f"this is not the certificate's key; {_CREATE}")
        if own is None or key is None or trusted is None:
            return None
        return Keys(security, own, key, trusted)

    def user(self, login: Login) -> User | None:
        if login.password_file is not None:
            remedy = "name a file that holds only the password"
            password = self._load(("login", "password_file"), login.password_file, _line, remedy)
        elif not (password := os.environ.get(login.password_env or "")):
            message = "this environment variable is not set, or empty; put the password in it"
            self._report(("login", "password_env"), message)
        return User(login, password) if password else None

    def _load(self, key: Key, name: str, read: Callable[[Path], _T], remedy: str) -> _T | None:
        try:
            return read(self._source.resolve(name))
        except OSError as error:
            self._report(key, f"cannot read this: {error.strerror}; {remedy}")
        except (ValueError, RuntimeError) as error:  # RuntimeError: ~name has no home folder.
            self._report(key, f"{error}; {remedy}")
        return None

    def _report(self, key: Key, message: str) -> None:
        self.problems.append(Problem(("plant", "opcua", *key), message))


def _content(path: Path) -> bytes:
    with path.open("rb") as file:
        content = file.read(_LARGEST_FILE + 1)
    if len(content) > _LARGEST_FILE:
        raise ValueError("a file is larger than 64 KiB")
    # Windows saves text with a byte order mark, and PowerShell as UTF-16. No DER starts so.
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace").encode()
    return content.removeprefix(codecs.BOM_UTF8)


def _certificate(path: Path) -> x509.Certificate:
    content = _content(path)
    try:
        return parse_certificate(content)
    except ValueError:
        raise ValueError(f"{path.name} is not a certificate in PEM or DER form") from None


def _own(path: Path) -> x509.Certificate:
    certificate = _certificate(path)
    if application_uri(certificate) is None:
        raise ValueError("the certificate has no application URI")
    if has_expired(certificate):
        raise ValueError(f"the certificate expired on {certificate.not_valid_after_utc:%Y-%m-%d}")
    return certificate


def _pinned(path: Path) -> list[x509.Certificate]:
    return [_certificate(path)]


def _folder(path: Path) -> list[x509.Certificate]:
    files = (file for file in sorted(path.iterdir()) if not file.name.startswith("."))
    return [_certificate(file) for file in files if file.suffix.lower() in _SUFFIXES]


def _private_key(path: Path) -> RSAPrivateKey:
    content = _content(path)
    is_pem = b"-----BEGIN" in content
    load = serialization.load_pem_private_key if is_pem else serialization.load_der_private_key
    try:
        key = load(content, None)
    except TypeError:
        raise ValueError("a key with a passphrase is not supported") from None
    except (ValueError, UnsupportedAlgorithm):
        raise ValueError("this is not a private key in PEM or DER form") from None
    if not isinstance(key, RSAPrivateKey) or not 2048 <= key.key_size <= 4096:
        raise ValueError("OPC UA's policies need an RSA key of 2048 to 4096 bits")
    return key


def _line(path: Path) -> str:
    """A password, less the line end that an editor adds."""
    content = _content(path)
    try:
        text = content.decode().strip("\r\n")
    except UnicodeDecodeError:
        raise ValueError("the file is not UTF-8 text") from None
    if not text or "\n" in text:
        raise ValueError("the file does not hold exactly one line")
    return text
