"""Exit 0 once the controller in this container is warm, as the leader or as a standby."""

import http.client
import os
import ssl
import sys

port = int(os.environ.get("RANWEAVE_HTTP", ":8080").rpartition(":")[2])
# It asks its own container and sends no secret, so there is no certificate to verify.
any_certificate = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
any_certificate.check_hostname, any_certificate.verify_mode = False, ssl.CERT_NONE

for connection in (
    http.client.HTTPConnection("127.0.0.1", port, timeout=3),
    http.client.HTTPSConnection("127.0.0.1", port, timeout=3, context=any_certificate),
):
    try:
        connection.request("GET", "/readyz?standby=ok")
        sys.exit(connection.getresponse().status != 200)
    except (OSError, http.client.HTTPException) as error:
        print(error)
sys.exit(1)
