"""KVM's figures, for comparison. This benchmark does not measure them."""

from .measure import Figures

KVM_NOTE = ("KVM's figures were measured separately, with Linux 6.1 KVM and QEMU 7.2 inside the "
            "same emulators.\nIts port outside the kernel is not an RTC.")

# By machine, then by whether the host's mitigations were at their default or off.
KVM: dict[str, dict[str, Figures]] = {
    "qemu-amd": {
        "auto": {"cpuid": 3305, "pic": 1734, "rtc": 5628},
        "off": {"cpuid": 2945, "pic": 1468, "rtc": 5137},
    },
    "bochs-intel": {
        "auto": {"cpuid": 1058, "hypercall": 1045, "pic": 1324, "rtc": 7384},
        "off": {"cpuid": 962, "hypercall": 949, "pic": 1222, "rtc": 3089},
    },
    "bochs-amd": {
        "auto": {"cpuid": 1367, "hypercall": 1322, "pic": 1656, "rtc": 3349},
        "off": {"cpuid": 1151, "hypercall": 1106, "pic": 1398, "rtc": 2887},
    },
}
