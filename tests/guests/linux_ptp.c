/* For Linux: prints /dev/ptp0's time in nanoseconds, read plainly and then as chrony reads it. */
#include <err.h>
#include <fcntl.h>
#include <linux/ptp_clock.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <time.h>

/* The kernel's way to name a clock by a file descriptor. */
#define CLOCK_OF(descriptor) ((clockid_t)(~(unsigned)(descriptor) << 3 | 3))

int main(void)
{
    struct ptp_sys_offset_precise precise = {0};
    int descriptor = open("/dev/ptp0", O_RDWR);
    struct timespec plain;

    if (descriptor < 0 || clock_gettime(CLOCK_OF(descriptor), &plain) < 0 ||
        ioctl(descriptor, PTP_SYS_OFFSET_PRECISE, &precise) < 0)
        err(EXIT_FAILURE, "/dev/ptp0");
    printf("%ld%09ld %lld%09u\n", plain.tv_sec, plain.tv_nsec, precise.device.sec,
           precise.device.nsec);
    return EXIT_SUCCESS;
}
