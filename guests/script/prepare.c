/* Makes a usable system of the initrd. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <net/if.h>
#include <poll.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "guests/script/init.h"

#define RETRY_MICROSECONDS 1000
#define TEXT_SIZE          128

#define MODULES_HINT "build it in, or give its module with --modules"

char *prepare_read(const char *path)
{
    FILE *file = fopen(path, "re");
    char *text = NULL;
    size_t room = 0;

    if (!file || getdelim(&text, &room, '\0', file) < 0)
        fail("cannot read %s: %m", path);
    fclose(file);
    return text;
}

void prepare_files(void)
{
    static const struct {
        const char *type;
        const char *path;
        const char *needed_option; /* NULL if the kernel may lack it */
    } mounts[] = {
        {"proc", "/proc", "CONFIG_PROC_FS"},
        {"sysfs", "/sys", "CONFIG_SYSFS"},
        {"devtmpfs", "/dev", "CONFIG_DEVTMPFS"},
        {"devpts", "/dev/pts", NULL},
        {"tmpfs", "/dev/shm", NULL},
        {"debugfs", "/sys/kernel/debug", NULL},
    };
    static const char *const links[][2] = {
        {"/proc/self/fd", "/dev/fd"},
        {"fd/0", "/dev/stdin"},
        {"fd/1", "/dev/stdout"},
        {"fd/2", "/dev/stderr"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(mounts); i++) {
        mkdir(mounts[i].path, ACCESSPERMS);
        if (mount(mounts[i].type, mounts[i].path, mounts[i].type, 0, NULL) != 0 &&
            mounts[i].needed_option)
            fail("cannot mount %s: %m. The kernel needs %s", mounts[i].path,
                 mounts[i].needed_option);
    }
    for (size_t i = 0; i < ARRAY_SIZE(links); i++) {
        if (symlink(links[i][0], links[i][1]) != 0)
            fail("cannot create %s: %m", links[i][1]);
    }
}

void prepare_modules(void)
{
    glob_t files = {0};

    glob(SCRIPT_MODULES "/*", 0, NULL, &files);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        int file = open(files.gl_pathv[i], O_RDONLY | O_CLOEXEC);

        if (syscall(SYS_finit_module, file, "", 0) != 0 && errno != EEXIST)
            fail("cannot load %s: %m. Are the modules those of this kernel?", files.gl_pathv[i]);
        close(file);
    }
}

/* Returns NULL if no file matches. */
static const char *find(const char *pattern)
{
    glob_t files = {0};

    return glob(pattern, 0, NULL, &files) == 0 ? files.gl_pathv[0] : NULL;
}

/* The driver adds its ports in the background, and shows each as hung up until it is connected. */
int prepare_pipe(unsigned number)
{
    struct pollfd port = {.fd = -1, .events = POLLOUT};
    char pattern[TEXT_SIZE];

    if (!find("/sys/bus/virtio/devices/virtio*"))
        fail("the kernel needs CONFIG_VIRTIO_PCI: " MODULES_HINT);
    if (!find("/sys/bus/virtio/drivers/virtio_console/virtio*"))
        fail("the kernel needs CONFIG_VIRTIO_CONSOLE: " MODULES_HINT);
    snprintf(pattern, sizeof(pattern), "/dev/vport*p%u", number);
    for (;; usleep(RETRY_MICROSECONDS)) {
        const char *path = port.fd < 0 ? find(pattern) : NULL;

        if (path)
            port.fd = open(path, O_RDWR | O_CLOEXEC);
        if (poll(&port, 1, 0) > 0 && port.revents == POLLOUT)
            return port.fd;
    }
}

static NORETURN void become_sshfs(int pipe, int device)
{
    char place[TEXT_SIZE];

    snprintf(place, sizeof(place), "/dev/fd/%d", device);
    dup2(pipe, STDIN_FILENO);
    dup2(pipe, STDOUT_FILENO);
    execl(SCRIPT_SSHFS, "sshfs", "-f", "-o", prepare_read(SCRIPT_SSHFS_OPTIONS), ":" SCRIPT_SHARE,
          place, NULL);
    fail("cannot run " SCRIPT_SSHFS ": %m");
}

/* Mounting here spares a wait for sshfs: the first access waits for it, and fails if it ends. */
void prepare_share(void)
{
    int pipe = prepare_pipe(SCRIPT_SHARE_PIPE);
    int device = open("/dev/fuse", O_RDWR);
    char options[TEXT_SIZE];
    struct stat folder;

    if (device < 0)
        fail("for --share the kernel needs CONFIG_FUSE_FS: " MODULES_HINT);
    snprintf(options, sizeof(options), "fd=%d,rootmode=%o,user_id=0,group_id=0,allow_other", device,
             S_IFDIR);
    mkdir(SCRIPT_SHARE, ACCESSPERMS);
    if (mount("share", SCRIPT_SHARE, "fuse.sshfs", MS_NOSUID | MS_NODEV, options) != 0)
        fail("cannot mount " SCRIPT_SHARE ": %m");
    if (fork() == 0)
        become_sshfs(pipe, device);
    close(device);
    close(pipe);
    if (stat(SCRIPT_SHARE, &folder) != 0 || chdir(SCRIPT_SHARE) != 0)
        fail("cannot enter " SCRIPT_SHARE ": %m");
}

/* A kernel without networks has no loopback, and needs none. */
void prepare_loopback(void)
{
    struct ifreq request = {.ifr_name = "lo", .ifr_flags = IFF_UP | IFF_LOOPBACK};
    int handle = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);

    if (handle < 0)
        return;
    if (ioctl(handle, SIOCSIFFLAGS, &request) != 0)
        fail("cannot bring the loopback up: %m");
    close(handle);
}
