"""Running LSL on this machine alone. Left to itself, it multicasts to the whole network."""

import os
import shutil
import socket
import subprocess
from pathlib import Path

CONFIGURATION = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -2
"""
NEEDS = "LSL runs only in a network namespace: that needs Linux, unshare, ip, and leave to make namespaces"
NAMESPACE = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


def can_confine():
    return (
        bool(shutil.which("unshare"))
        and not subprocess.run([*NAMESPACE, "true"], capture_output=True).returncode
    )


def run_confined(command, folder, **options):
    """Run `command` in a network namespace that has only loopback, with LSL set to 127.0.0.1."""
    configuration = Path(folder) / "lsl_api.cfg"
    configuration.write_text(CONFIGURATION)
    return subprocess.run(
        [*NAMESPACE, *command], env={**os.environ, "LSLAPICFG": str(configuration)}, **options
    )


def require_confined():
    """Call this before importing pylsl."""
    configuration = Path(os.environ.get("LSLAPICFG", ""))
    is_configured = configuration.is_file() and configuration.read_text() == CONFIGURATION
    if not is_configured or [name for _, name in socket.if_nameindex()] != ["lo"]:
        raise RuntimeError("This must be started through run_confined, so that LSL stays on this machine.")
