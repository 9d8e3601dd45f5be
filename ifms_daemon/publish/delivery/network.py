"""TLS settings, and what to tell the operator when a connection fails."""

import socket
import ssl
from pathlib import Path

from ifms_daemon.publish.delivery.errors import SinkError


def tls_context(
    section: str, ca_file: Path | None, cert_file: Path | None = None, key_file: Path | None = None
) -> ssl.SSLContext:
    """Build the TLS context from a section's files, naming the key of any that can't be used."""
    for key, path in (("ca_file", ca_file), ("cert_file", cert_file), ("key_file", key_file)):
        try:
            if path:
                path.open("rb").close()
        except OSError as error:
            fix = "Correct the path, and let the daemon's user read the file."
            raise SinkError(f"{section}.{key}", f"{path} can't be read ({error.strerror})", fix) from None
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise SinkError(
            f"{section}.ca_file", f"{ca_file} holds no certificate", "Give it in PEM form."
        ) from None
    try:
        if cert_file:
            context.load_cert_chain(cert_file, key_file, password="")  # never ask at the terminal
    except ssl.SSLError:
        fix = "Give the certificate and its own key in PEM form, without a passphrase."
        raise SinkError(f"{section}.cert_file", f"{cert_file} and its key can't be used", fix) from None
    return context


def unreachable(place: str, error: BaseException) -> SinkError:
    """Explain a failed connection by the first known cause in a chain of errors."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            fix = "Check ca_file, that the certificate names this host, and the station's clock."
            return SinkError(place, f"its certificate is not trusted ({cause.verify_message})", fix)
        if isinstance(cause, ssl.SSLError):
            return SinkError(place, f"TLS failed ({cause.reason})", "Check that this port speaks TLS.")
        if isinstance(cause, socket.gaierror | UnicodeError):
            return SinkError(place, "its name is not known", "Check the spelling, and the station's link.")
        if isinstance(cause, TimeoutError):
            return SinkError(
                place, "gives no answer", "Check the station's link, the server and its firewall."
            )
        if isinstance(cause, OSError):
            fix = "Check the address and port, the station's link, and that the server runs."
            return SinkError(place, f"can't be reached ({cause.strerror or cause})", fix)
        cause = cause.__cause__ or cause.__context__
    fix = "Check the address and port."
    return SinkError(place, f"gave an answer that can't be read ({type(error).__name__})", fix)
