/* Preloaded into a gateway, this makes its disk and its clock misbehave on demand.
 *
 * While the file `full` exists in the working folder, writes to a database fail with ENOSPC.
 * While `unsynced` exists, syncs fail with EIO. While `stalled` exists, they make the file
 * `waiting` and wait. `skew` holds seconds to add to the clock. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static int fails(const char *flag, int error) {
    if (access(flag, F_OK) != 0) return 0;
    errno = error;
    return 1;
}

ssize_t pwrite(int file, const void *bytes, size_t length, off_t offset) {
    return fails("full", ENOSPC) ? -1 : REAL(pwrite)(file, bytes, length, offset);
}

ssize_t pwrite64(int file, const void *bytes, size_t length, off64_t offset) {
    return fails("full", ENOSPC) ? -1 : REAL(pwrite64)(file, bytes, length, offset);
}

static int sync_fails(void) {
    while (access("stalled", F_OK) == 0) {
        close(creat("waiting", 0600));
        usleep(10000);
    }
    return fails("unsynced", EIO);
}

int fsync(int file) { return sync_fails() ? -1 : REAL(fsync)(file); }

int fdatasync(int file) { return sync_fails() ? -1 : REAL(fdatasync)(file); }

int clock_gettime(clockid_t clock, struct timespec *time) {
    int result = REAL(clock_gettime)(clock, time);
    int file = clock == CLOCK_REALTIME ? open("skew", O_RDONLY) : -1;
    if (file >= 0) {
        char digits[32] = {0};
        if (read(file, digits, sizeof digits - 1) > 0) time->tv_sec += atol(digits);
        close(file);
    }
    return result;
}
