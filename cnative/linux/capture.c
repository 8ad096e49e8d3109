/* Two system calls for each sample: a read that sleeps until DRDY falls, and the SPI transfer. */
#define _DEFAULT_SOURCE
#include "jp_capture.h"

#include <errno.h>

#if defined __linux__ && defined __has_include
#if __has_include(<linux/gpio.h>)
#include <linux/gpio.h>
#endif
#endif

#ifdef GPIO_V2_LINES_MAX /* Linux 5.10 or later */

#include <linux/spi/spidev.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

#define EDGE_QUEUE 16      /* as hw/linux/gpio.py asks of the kernel, so that one read empties the queue */
#define ALARM_REPEAT_MS 10 /* a timeout is noticed at most this late */
#define NS_PER_MS INT64_C(1000000)

static int64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return 1000 * NS_PER_MS * now.tv_sec + now.tv_nsec;
}

/* A read has no timeout, and a poll before each would be a third system call. So an alarm interrupts the read instead.
 * It is set once for a block of samples, and does not ring if they come in time. 0 cancels it. */
static void set_alarm(int32_t first_ms)
{
    struct itimerval timer = {
        .it_value = {.tv_sec = first_ms / 1000, .tv_usec = first_ms % 1000 * 1000},
        .it_interval = {.tv_usec = ALARM_REPEAT_MS * 1000},
    };
    setitimer(ITIMER_REAL, &timer, NULL);
}

/* Notes the newest edge, the only one that still has a sample behind it. Returns 1, or 0 if none has come by the
 * deadline, or a negated errno. */
static int32_t wait_for_edge(int descriptor, int64_t deadline_ns, jp_fetch *fetch)
{
    struct gpio_v2_line_event edges[EDGE_QUEUE];
    ssize_t bytes;
    while ((bytes = read(descriptor, edges, sizeof edges)) < 0) {
        if (errno != EINTR)
            return -errno;
        /* If an edge is waiting after all, it was this process that stood still, and not the chip. */
        if (now_ns() >= deadline_ns && poll(&(struct pollfd){.fd = descriptor, .events = POLLIN}, 1, 0) == 0)
            return 0;
    }
    size_t count = (size_t)bytes / sizeof *edges;
    if (count == 0)
        return -ENODEV;
    fetch->edge_ns = (int64_t)edges[count - 1].timestamp_ns;
    fetch->sequence = edges[count - 1].line_seqno;
    return 1;
}

static int transfer(const jp_capture_wiring *wiring, uint8_t *reply)
{
    struct spi_ioc_transfer message = {
        .tx_buf = (uintptr_t)wiring->command,
        .rx_buf = (uintptr_t)reply,
        .len = JP_TRANSFER_BYTES,
        .speed_hz = wiring->speed_hz,
        .delay_usecs = wiring->cs_hold_us,
    };
    return ioctl(wiring->spi_descriptor, SPI_IOC_MESSAGE(1), &message);
}

static int32_t fetch_frames(const jp_capture_wiring *wiring, int32_t timeout_ms, jp_fetch *fetches, int32_t n)
{
    int64_t idle_since_ns = now_ns();
    set_alarm(timeout_ms);
    for (int32_t i = 0; i < n; i++) {
        int32_t found = wait_for_edge(wiring->drdy_descriptor, idle_since_ns + timeout_ms * NS_PER_MS, &fetches[i]);
        if (found <= 0)
            return found < 0 ? found : i;
        if (transfer(wiring, fetches[i].reply) < 0)
            return -errno;
        fetches[i].read_ns = idle_since_ns = now_ns();
    }
    return n;
}

int32_t jp_capture(const jp_capture_wiring *wiring, int32_t timeout_ms, jp_fetch *fetches, int32_t n)
{
    int32_t filled = fetch_frames(wiring, timeout_ms, fetches, n);
    set_alarm(0);
    return filled;
}

#else /* a computer that only analyses files */

int32_t jp_capture(const jp_capture_wiring *wiring, int32_t timeout_ms, jp_fetch *fetches, int32_t n)
{
    (void)wiring, (void)timeout_ms, (void)fetches, (void)n;
    return -ENOSYS;
}

#endif
