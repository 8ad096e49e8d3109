/* Preloaded into jpointd. Hands the calls on SPI, GPIO and I2C device files to kernel.py, which listens in the
 * folder $VIRTUAL_PI, and holds up writes to files while "card-stall" exists there. */
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <linux/gpio.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <linux/spi/spidev.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#define REAL(name) ({ static __typeof__(&name) real; real ? real : (real = dlsym(RTLD_NEXT, #name)); })
#define MESSAGE_BYTES 8192

static const char *in_folder(char *buffer, const char *name)
{
    snprintf(buffer, PATH_MAX, "%s%s", getenv("VIRTUAL_PI"), name);
    return buffer;
}

static int is_device(const char *path)
{
    return !strncmp(path, "/dev/spidev", 11) || !strncmp(path, "/dev/gpiochip", 13) || !strncmp(path, "/dev/i2c-", 9);
}

/* Sends a request number and two runs of bytes. The answer is an errno, bytes for `out`, and perhaps a descriptor. */
static int ask(int fd, uint32_t request, const void *head, size_t head_bytes, const void *body, size_t body_bytes,
               void *out, int *passed)
{
    int32_t error;
    char control[CMSG_SPACE(sizeof(int))];
    struct iovec question[] = {{&request, 4}, {(void *)head, head_bytes}, {(void *)body, body_bytes}};
    struct iovec answer[] = {{&error, 4}, {out, out ? MESSAGE_BYTES : 0}};
    struct msghdr sent = {.msg_iov = question, .msg_iovlen = 3};
    struct msghdr got = {.msg_iov = answer, .msg_iovlen = 2, .msg_control = control, .msg_controllen = sizeof control};
    ssize_t length = sendmsg(fd, &sent, MSG_NOSIGNAL);
    while (length >= 0 && (length = recvmsg(fd, &got, MSG_CMSG_CLOEXEC)) < 0 && errno == EINTR)
        length = 0;
    if (length < 4 || error) {
        errno = length < 4 ? ENODEV : error;
        return -1;
    }
    if (passed)
        memcpy(passed, CMSG_DATA(CMSG_FIRSTHDR(&got)), sizeof *passed);
    return 0;
}

static int open_device(const char *path)
{
    char buffer[PATH_MAX];
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    strncat(address.sun_path, in_folder(buffer, "/kernel"), sizeof address.sun_path - 1);
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    if (!connect(fd, (struct sockaddr *)&address, sizeof address) && !ask(fd, 0, path, strlen(path), 0, 0, 0, 0))
        return fd;
    int error = errno;
    close(fd);
    errno = error;
    return -1;
}

#define OPEN(name)                                                                                                     \
    int name(const char *path, int flags, ...)                                                                         \
    {                                                                                                                  \
        va_list rest;                                                                                                  \
        va_start(rest, flags);                                                                                         \
        int mode = va_arg(rest, int);                                                                                  \
        va_end(rest);                                                                                                  \
        return is_device(path) ? open_device(path) : REAL(name)(path, flags, mode);                                    \
    }
OPEN(open)
OPEN(open64)

/* A device that exists looks like /dev/null: a character device, which libgpiod insists on. */
static const char *stand_in(char *buffer, const char *path)
{
    if (!is_device(path))
        return path;
    return access(in_folder(buffer, path), F_OK) ? buffer : "/dev/null";
}

#define STAT(name, type)                                                                                               \
    int name(const char *path, struct type *out) { return REAL(name)(stand_in((char[PATH_MAX]){0}, path), out); }      \
    int __x##name(int version, const char *path, struct type *out) { return (void)version, name(path, out); }
STAT(stat, stat)
STAT(stat64, stat64)
STAT(lstat, stat)
STAT(lstat64, stat64)
int __lxstat(int version, const char *path, struct stat *out) { return __xlstat(version, path, out); }

char *realpath(const char *path, char *out)
{
    if (!strcmp(path, "/sys/dev/char/1:3/subsystem"))
        return out ? strcpy(out, "/sys/bus/gpio") : strdup("/sys/bus/gpio");
    return REAL(realpath)(path, out);
}

char *__realpath_chk(const char *path, char *out, size_t size) { return (void)size, realpath(path, out); }

DIR *opendir(const char *path) { return REAL(opendir)(strcmp(path, "/dev") ? path : in_folder((char[PATH_MAX]){0}, path)); }

int ioctl(int fd, unsigned long request, ...)
{
    va_list rest;
    va_start(rest, request);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    if (request == SPI_IOC_MESSAGE(1)) {
        struct spi_ioc_transfer *t = argument;
        return ask(fd, request, t, sizeof *t, (void *)(uintptr_t)t->tx_buf, t->len, (void *)(uintptr_t)t->rx_buf, 0);
    }
    if (request == GPIO_V2_GET_LINE_IOCTL)
        return ask(fd, request, argument, _IOC_SIZE(request), 0, 0, 0, &((struct gpio_v2_line_request *)argument)->fd);
    if (_IOC_TYPE(request) == SPI_IOC_MAGIC || _IOC_TYPE(request) == 0xB4)
        return ask(fd, request, argument, _IOC_SIZE(request), 0, 0, argument, 0);
    if (request == I2C_FUNCS) {
        *(uint32_t *)argument = I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL;
        return 0;
    }
    if (request == I2C_SLAVE)
        return ask(fd, request, &(uint8_t){(uintptr_t)argument}, 1, 0, 0, 0, 0);
    if (request == I2C_SMBUS) { /* only block writes */
        struct i2c_smbus_ioctl_data *call = argument;
        return ask(fd, request, &call->command, 1, call->data->block + 1, call->data->block[0], 0, 0);
    }
    if (request == I2C_RDWR) { /* only one write */
        struct i2c_msg *message = ((struct i2c_rdwr_ioctl_data *)argument)->msgs;
        return ask(fd, request, &(uint8_t){message->addr}, 1, message->buf, message->len, 0, 0);
    }
    return REAL(ioctl)(fd, request, argument);
}

static void wait_for_card(int fd)
{
    char buffer[PATH_MAX];
    struct stat file;
    if (!fstat(fd, &file) && S_ISREG(file.st_mode))
        while (!access(in_folder(buffer, "/card-stall"), F_OK))
            usleep(20000);
}

ssize_t write(int fd, const void *data, size_t bytes) { return wait_for_card(fd), REAL(write)(fd, data, bytes); }

int fsync(int fd) { return wait_for_card(fd), REAL(fsync)(fd); }
