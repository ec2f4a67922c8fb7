/* Owns an open serial device: its locks, and every setting that bears on its bytes. */
#include "link/tty.h"

#include <errno.h>
#include <fcntl.h>
#include <libserialport.h>
#include <limits.h>
#include <linux/serial.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include "link/error_text.h"

struct tty {
    int fd;
    struct sp_port *port; /* owns fd. NULL for a pty, which libserialport refuses */
    bool is_exclusive;
};

static bool fail(struct text *why, int error)
{
    error_text_add_serial(why, error);
    return false;
}

static bool lock(int fd)
{
    return flock(fd, LOCK_EX | LOCK_NB) == 0;
}

/* libserialport changes a port's settings as it opens it, which must not happen to a port in
 * use. So look first. The lock is then given up, as libserialport 0.1.2 takes its own. */
static bool open_plainly(struct tty *tty, const char *path, struct text *why)
{
    tty->fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    int discipline = N_TTY;
    if (tty->fd < 0 || ioctl(tty->fd, TIOCGETD, &discipline) < 0 || !lock(tty->fd)) {
        return fail(why, errno);
    }
    /* Another line discipline, such as PPP's, would keep the bytes to itself. */
    if (discipline != N_TTY && ioctl(tty->fd, TIOCSETD, &(int){N_TTY}) < 0) {
        return fail(why, errno);
    }
    flock(tty->fd, LOCK_UN);
    return true;
}

static bool hand_to_library(struct tty *tty, const char *path)
{
    struct sp_port *port = NULL;
    if (sp_get_port_by_name(path, &port) != SP_OK) {
        return false;
    }
    if (sp_open(port, SP_MODE_READ_WRITE) != SP_OK) {
        sp_close(port); /* some failures leave it open */
        sp_free_port(port);
        return false;
    }
    close(tty->fd);
    tty->port = port;
    sp_get_port_handle(port, &tty->fd);
    fcntl(tty->fd, F_SETFD, FD_CLOEXEC);
    return true;
}

static bool configure_port(struct sp_port *port, const struct serial_settings *settings,
                           struct text *why)
{
    static const enum sp_parity parities[] = {[PARITY_NONE] = SP_PARITY_NONE,
                                              [PARITY_EVEN] = SP_PARITY_EVEN,
                                              [PARITY_ODD] = SP_PARITY_ODD};
    struct sp_port_config *config = NULL;
    sp_new_config(&config);
    sp_set_config_baudrate(must(config), (int)settings->baud);
    sp_set_config_bits(config, 8);
    sp_set_config_parity(config, parities[settings->parity]);
    sp_set_config_stopbits(config, (int)settings->stop_bits);
    /* Left unset, XON/XOFF can be on, and swallows the bytes 11 and 13. */
    sp_set_config_flowcontrol(config, SP_FLOWCONTROL_NONE);
    bool taken = sp_set_config(port, config) == SP_OK;
    sp_free_config(config);
    if (!taken) {
        text_add(why, "the adapter refuses %u baud 8%c%u; check baud, parity and stop bits",
                 settings->baud, serial_parity_letter(settings), settings->stop_bits);
    }
    return taken;
}

/* A port keeps the modes that its last user left, and libserialport resets only some: it leaves
 * RTS/CTS on, and sends parity without checking it. So all but the framing is set outright. */
static bool set_modes(int fd, enum parity parity, struct text *why)
{
    struct termios modes;
    if (tcgetattr(fd, &modes) < 0) {
        return fail(why, errno);
    }
    modes.c_iflag = parity == PARITY_NONE ? 0 : INPCK | IGNPAR; /* drops bytes with bad parity */
    modes.c_oflag = 0;
    modes.c_lflag = 0;
    modes.c_cflag &= ~(tcflag_t)(CRTSCTS | CMSPAR | CIBAUD);
    modes.c_cflag |= CLOCAL | CREAD;
    modes.c_cc[VMIN] = 1;
    modes.c_cc[VTIME] = 0;
    ioctl(fd, TIOCCBRK);
    return tcsetattr(fd, TCSANOW, &modes) == 0 || fail(why, errno);
}

/* Keeps the polarity and delays that the board has set. */
static bool enable_rs485(int fd, struct text *why)
{
    struct serial_rs485 mode = {0};
    ioctl(fd, TIOCGRS485, &mode);
    mode.flags |= SER_RS485_ENABLED;
    if (!(mode.flags & SER_RS485_RTS_AFTER_SEND)) {
        mode.flags |= SER_RS485_RTS_ON_SEND;
    }
    if (ioctl(fd, TIOCSRS485, &mode) < 0) {
        text_add(why, "the driver has no RS-485 mode; turn rs485 off: USB adapters switch "
                      "direction by themselves");
        return false;
    }
    return true;
}

/* Without low latency, FTDI adapters hold received bytes for up to 16 ms. A speed left by setserial
 * would stand in for 38400 baud. Other drivers may refuse all this. */
static void tune_driver(int fd)
{
    struct serial_struct driver;
    if (ioctl(fd, TIOCGSERIAL, &driver) == 0) {
        driver.flags |= (int)ASYNC_LOW_LATENCY;
        driver.flags &= ~(int)ASYNC_SPD_MASK;
        ioctl(fd, TIOCSSERIAL, &driver);
    }
}

static bool set_up(struct tty *tty, const struct serial_settings *settings, struct text *why)
{
    /* libserialport refuses symlinks, and a replugged adapter may have another name. */
    char path[PATH_MAX];
    if (!realpath(settings->port, path)) {
        return fail(why, errno);
    }
    if (!open_plainly(tty, path, why)) {
        return false;
    }
    if (!hand_to_library(tty, path) && strncmp(path, "/dev/pts/", strlen("/dev/pts/")) != 0) {
        text_add(why, "libserialport cannot use it; check that it is a serial port and is listed "
                      "in /sys/class/tty");
        return false;
    }
    if (!lock(tty->fd)) {
        return fail(why, errno);
    }
    /* Keeps out programs that ignore flock(). On a pty, it would outlast a killed process. */
    if (tty->port) {
        tty->is_exclusive = ioctl(tty->fd, TIOCEXCL) == 0;
    }
    tune_driver(tty->fd);
    /* A pty has no speed and no framing. */
    return (!tty->port || configure_port(tty->port, settings, why)) &&
           set_modes(tty->fd, settings->parity, why) &&
           (!settings->rs485 || enable_rs485(tty->fd, why));
}

static void release(struct tty *tty)
{
    if (tty->is_exclusive) {
        ioctl(tty->fd, TIOCNXCL);
    }
    if (tty->port) {
        sp_close(tty->port);
        sp_free_port(tty->port);
    } else if (tty->fd >= 0) {
        close(tty->fd);
    }
    free(tty);
}

struct tty *tty_open(const struct serial_settings *settings, struct text *why)
{
    struct tty *tty = must_calloc(1, sizeof *tty);
    tty->fd = -1;
    if (!set_up(tty, settings, why)) {
        release(tty);
        return NULL;
    }
    tcflush(tty->fd, TCIOFLUSH);
    return tty;
}

void tty_close(struct tty *tty)
{
    if (tty) {
        tty_discard(tty);
        flock(tty->fd, LOCK_UN);
        release(tty);
    }
}

int tty_fd(const struct tty *tty)
{
    return tty->fd;
}

long tty_read(struct tty *tty, uint8_t *bytes, size_t size)
{
    return tty->port ? sp_nonblocking_read(tty->port, bytes, size) : read(tty->fd, bytes, size);
}

long tty_write(struct tty *tty, const uint8_t *bytes, size_t count)
{
    return tty->port ? sp_nonblocking_write(tty->port, bytes, count) : write(tty->fd, bytes, count);
}

bool tty_discard(struct tty *tty)
{
    int unsent = 0;
    tcflush(tty->fd, TCOFLUSH);
    return ioctl(tty->fd, TIOCOUTQ, &unsent) < 0 || unsent == 0;
}
