"""An aiosmtpd server on loopback. It prints its port, then each event as a line of JSON.

Usage: server.py DIRECTORY [tls | starttls] [login] [ascii]
A recipient's local part chooses what happens to its mail: see `Handler`.
"""

import asyncio
import email
import email.policy
import json
import ssl
import sys

from aiosmtpd.smtp import SMTP, AuthResult, Envelope, LoginPassword, Session


def report(event: object) -> None:
    print(json.dumps(event), flush=True)


class Handler:
    async def handle_RCPT(
        self, server: SMTP, session: Session, envelope: Envelope, address: str, options: list[str]
    ) -> str:
        local = address.split("@")[0]
        if local == "gone":
            return f"550 5.1.1 <{address}> is unknown"
        if local == "busy":
            return f"451 4.3.0 <{address}> must wait"
        if local == "hangup":
            server.transport.close()
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server: SMTP, session: Session, envelope: Envelope) -> str:
        locals_ = [address.split("@")[0] for address in envelope.rcpt_tos]
        mail = email.message_from_string(envelope.content.decode(), policy=email.policy.default)
        if "filtered" in locals_:
            return f"554 5.7.1 <{envelope.rcpt_tos}> is not allowed"
        if "stuck" in locals_:
            report({"stuck": session.peer[1]})
            try:
                await asyncio.Event().wait()
            finally:
                report({"closed": session.peer[1]})
        # Parsed again as bytes, so that each part is decoded by its own charset.
        parts = email.message_from_bytes(envelope.content, policy=email.policy.default)
        report(
            {
                "from": envelope.mail_from,
                "to": envelope.rcpt_tos,
                "peer": session.peer[1],
                "tls": server.transport.get_extra_info("ssl_object") is not None,
                "login": bool(session.authenticated),
                "headers": {name: str(value) for name, value in mail.items()},
                "parts": {part.get_content_type(): part.get_content() for part in parts.iter_parts()},
                "raw": envelope.content.decode(),
            }
        )
        if "last" in locals_:
            asyncio.get_running_loop().call_soon(server.transport.close)
        return "250 OK"


def authenticate(
    server: SMTP, session: Session, envelope: Envelope, mechanism: str, given: LoginPassword
) -> AuthResult:
    return AuthResult(success=given == (b"mailer@example.com", b"p@ss/word"), handled=False)


async def main(directory: str, options: list[str]) -> None:
    context = None
    if {"tls", "starttls"} & set(options):
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        context.load_cert_chain(f"{directory}/cert.pem", f"{directory}/key.pem")

    def session() -> SMTP:
        return SMTP(
            Handler(),
            hostname="localhost",
            enable_SMTPUTF8="ascii" not in options,
            tls_context=context if "starttls" in options else None,
            authenticator=authenticate,
            auth_required="login" in options,
            auth_require_tls="starttls" in options,
        )

    loop = asyncio.get_running_loop()
    implicit = context if "tls" in options else None
    server = await loop.create_server(session, "127.0.0.1", 0, ssl=implicit)
    report(server.sockets[0].getsockname()[1])
    # Standard input closes when the test ends, however it ends.
    await loop.run_in_executor(None, sys.stdin.read)


asyncio.run(main(sys.argv[1], sys.argv[2:]))
