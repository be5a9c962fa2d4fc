"""Real devices for QEMU's machine."""

IOMMUS = {"intel": "VT-d", "amd": "AMD-Vi"}


def devices(*descriptions: str) -> list[str]:
    return [word for description in descriptions for word in ("-device", description)]


def pci_keys(*addresses: str) -> str:
    """To follow a section of ephor.conf."""
    return "".join(f"pci = {address}\n" for address in addresses)
