"""Certificates made on the spot, each its own authority."""

import subprocess

from tests.support.parts import program


def certificate(folder, name, host="IP:127.0.0.1"):
    cert, key = folder / f"{name}.crt", folder / f"{name}.key"
    words = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name}".split()
    more = ["-addext", f"subjectAltName={host}", "-addext", "keyUsage=digitalSignature,keyCertSign"]
    subprocess.run(
        [program("openssl"), *words, *more, "-out", cert, "-keyout", key], check=True, capture_output=True
    )
    return cert, key
