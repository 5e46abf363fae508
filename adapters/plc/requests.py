"""Where the simulated PLC meets asyncua: each read and write request, with its session."""

from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from typing import Any

from asyncua import Server, ua
from asyncua.server.address_space import AttributeService
from asyncua.server.internal_session import InternalSession

OnRead = Callable[[str, list[ua.NodeId]], None]
"""Takes the session, and the nodes whose values it is being given."""
OnWrite = Callable[[str, list[ua.WriteValue]], Awaitable[list[ua.StatusCode]]]

_session: ContextVar[str | None] = ContextVar("session", default=None)


def intercept(server: Server, on_read: OnRead, on_write: OnWrite) -> None:
    """From now on `on_write` answers every write, and `on_read` hears of every read."""
    inner = server.iserver

    class Session(InternalSession):
        """asyncua does not tell its attribute service who is asking."""

        async def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
            _session.set(self.session_id.to_string())
            return await super().read(params)

        async def write(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
            _session.set(self.session_id.to_string())
            return await super().write(params)

    class Service(AttributeService):
        def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
            items = (i for i in params.NodesToRead if i.AttributeId == ua.AttributeIds.Value)
            if (session := _session.get()) is not None:
                on_read(session, [item.NodeId for item in items])
            return super().read(params)

        async def write(
            self, params: ua.WriteParameters, *user: Any, **named: Any
        ) -> list[ua.StatusCode]:
            if (session := _session.get()) is None:  # The server's own, as for its clock.
                return await super().write(params, *user, **named)
            return await on_write(session, params.NodesToWrite)

    create = inner.create_session

    def create_session(*arguments: Any, **named: Any) -> InternalSession:
        session = create(*arguments, **named)
        session.__class__ = Session
        return session

    inner.create_session = create_session  # type: ignore[method-assign]
    inner.attribute_service = Service(inner.aspace)
