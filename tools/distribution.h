/* What the command takes from the host, which distributions keep in different places. */
#pragma once

/* Each gives the one that is installed, or else Debian's, for the message that it is missing. */
const char *distribution_grub_mkimage(void);
const char *distribution_ovmf(void);
const char *distribution_sftp_server(void);

struct distribution_image {
    const char *package; /* Debian's */
    const char *path;
    const char *head; /* a file that goes before it in the image, or NULL */
};

/* Likewise, for a guest's firmware. `name` is one of the paths in config/config.h. */
struct distribution_image distribution_image(const char *name);

/* The folder in which Linux looks for firmware, unless $EPHOR_FIRMWARE names another. */
const char *distribution_firmware(void);
