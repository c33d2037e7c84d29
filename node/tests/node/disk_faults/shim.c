// Loaded into the binary with LD_PRELOAD, to record what it does to a folder or to make that fail.
//
//   SHIM_ROOT   the folder
//   SHIM_TRACE  a file to record in; `trace.rs` reads it
//   SHIM_BOOT   a file to read in place of the kernel's boot id
//   SHIM_KILL   the number of the write point at which the process is killed
//   SHIM_FULL   the number of the write point from which the disk is full
//
// Some crates rename by raw system calls, which pass us by. So names are not taken from the calls:
// the whole folder is listed before and after each.

#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

// A real sync takes a while, in which other threads may answer requests.
static const useconds_t SYNC_MICROSECONDS = 1000;

static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;
static const char *root;
static int trace = -1;
static long points, kill_at, full_from;

static long setting(const char *name) {
    const char *value = getenv(name);
    return value ? atol(value) : 0;
}

__attribute__((constructor)) static void start(void) {
    root = getenv("SHIM_ROOT");
    kill_at = setting("SHIM_KILL");
    full_from = setting("SHIM_FULL");
    const char *path = getenv("SHIM_TRACE");
    if (path) trace = REAL(open64)(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
}

static void record(uint64_t kind, uint64_t inode, uint64_t offset, const void *bytes, size_t length) {
    uint64_t head[] = {kind, inode, offset, length};
    struct iovec parts[] = {{head, sizeof head}, {(void *)bytes, length}};
    if (trace >= 0) syscall(SYS_writev, trace, parts, 2);
}

static void list(FILE *out, const char *path, uint64_t inode) {
    DIR *folder = opendir(path);
    if (!folder) return;
    for (struct dirent *entry; (entry = readdir(folder));) {
        char child[4096];
        struct stat found;
        snprintf(child, sizeof child, "%s/%s", path, entry->d_name);
        if (!strcmp(entry->d_name, ".") || !strcmp(entry->d_name, "..")) continue;
        if (lstat(child, &found)) continue;
        bool is_folder = S_ISDIR(found.st_mode);
        fprintf(out, "%lu %lu %d %s\n", inode, found.st_ino, is_folder, entry->d_name);
        if (is_folder) list(out, child, found.st_ino);
    }
    closedir(folder);
}

static void record_names(void) {
    static char *last;
    char *names;
    size_t length;
    struct stat top;
    if (trace < 0 || stat(root, &top)) return;
    FILE *out = open_memstream(&names, &length);
    list(out, root, top.st_ino);
    fclose(out);
    if (!last || strcmp(last, names)) record('N', 0, 0, names, length);
    free(last);
    last = names;
}

static bool is_our_path(const char *path) {
    return root && !strncmp(path, root, strlen(root));
}

static bool is_ours(int fd) {
    char link[64], path[4096] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    return readlink(link, path, sizeof path - 1) > 0 && is_our_path(path);
}

// Starts a write point, and says whether the call may go ahead.
static bool enter(bool needs_room) {
    pthread_mutex_lock(&turn);
    record_names();
    record('P', 0, 0, NULL, 0);
    if (++points == kill_at) kill(getpid(), SIGKILL);
    if (!needs_room || !full_from || points < full_from) return true;
    errno = ENOSPC;
    return false;
}

// Ends it. If the call worked and `kind` is given, it is recorded against the file `fd`.
static long leave(long result, char kind, int fd, uint64_t offset, const void *bytes) {
    int error = errno;
    struct stat file;
    record_names();
    if (result >= 0 && kind && !fstat(fd, &file) && file.st_nlink > 0) {
        record(kind, file.st_ino, offset, bytes, bytes ? result : 0);
    }
    pthread_mutex_unlock(&turn);
    errno = error;
    return result;
}

static long leave_named(long result) {
    return leave(result, 0, -1, 0, NULL);
}

// Whatever goes to a socket or to standard output may be an acknowledgement.
static void record_said(const void *bytes, size_t length) {
    if (!memmem(bytes, length, "\"hash\"", 6) && !memmem(bytes, length, "\"cursor\"", 8)) return;
    pthread_mutex_lock(&turn);
    record('O', 0, 0, bytes, length);
    pthread_mutex_unlock(&turn);
}

int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    mode_t mode = flags & O_CREAT ? va_arg(rest, mode_t) : 0;
    va_end(rest);
    if (!strcmp(path, "/proc/sys/kernel/random/boot_id") && getenv("SHIM_BOOT")) {
        path = getenv("SHIM_BOOT");
    }
    if (!is_our_path(path) || !(flags & (O_CREAT | O_TRUNC))) return REAL(open64)(path, flags, mode);
    int fd = enter(access(path, F_OK) != 0) ? REAL(open64)(path, flags, mode) : -1;
    return leave(fd, flags & O_TRUNC ? 'T' : 0, fd, 0, NULL);
}

ssize_t pwrite64(int fd, const void *bytes, size_t length, off64_t offset) {
    if (!is_ours(fd)) return REAL(pwrite64)(fd, bytes, length, offset);
    return leave(enter(true) ? REAL(pwrite64)(fd, bytes, length, offset) : -1, 'W', fd, offset, bytes);
}

ssize_t write(int fd, const void *bytes, size_t length) {
    if (!is_ours(fd)) {
        record_said(bytes, length);
        return REAL(write)(fd, bytes, length);
    }
    ssize_t written = enter(true) ? REAL(write)(fd, bytes, length) : -1;
    return leave(written, 'W', fd, lseek(fd, 0, SEEK_CUR) - written, bytes);
}

ssize_t writev(int fd, const struct iovec *parts, int count) {
    // It is not recorded, so a store that came to use it must fail the test.
    if (is_ours(fd)) abort();
    for (int at = 0; at < count; at++) record_said(parts[at].iov_base, parts[at].iov_len);
    return REAL(writev)(fd, parts, count);
}

ssize_t send(int fd, const void *bytes, size_t length, int flags) {
    record_said(bytes, length);
    return REAL(send)(fd, bytes, length, flags);
}

int ftruncate64(int fd, off64_t length) {
    if (!is_ours(fd)) return REAL(ftruncate64)(fd, length);
    return leave(enter(false) ? REAL(ftruncate64)(fd, length) : -1, 'T', fd, length, NULL);
}

// Only the trace needs to know. `sync_file_range` makes nothing durable, and is not recorded.
int fsync(int fd) {
    if (!is_ours(fd)) return 0;
    usleep(trace < 0 ? 0 : SYNC_MICROSECONDS);
    enter(false);
    return leave(0, 'S', fd, 0, NULL);
}

int fdatasync(int fd) {
    return fsync(fd);
}

int mkdir(const char *path, mode_t mode) {
    if (!is_our_path(path)) return REAL(mkdir)(path, mode);
    return leave_named(enter(access(path, F_OK) != 0) ? REAL(mkdir)(path, mode) : -1);
}

int rename(const char *from, const char *to) {
    if (!is_our_path(from)) return REAL(rename)(from, to);
    return leave_named(enter(true) ? REAL(rename)(from, to) : -1);
}

int unlink(const char *path) {
    if (!is_our_path(path)) return REAL(unlink)(path);
    return leave_named(enter(false) ? REAL(unlink)(path) : -1);
}

int unlinkat(int folder, const char *path, int flags) {
    if (!is_ours(folder) && !is_our_path(path)) return REAL(unlinkat)(folder, path, flags);
    return leave_named(enter(false) ? REAL(unlinkat)(folder, path, flags) : -1);
}

// Without these, a file is copied by plain writes.
ssize_t copy_file_range(int from, off64_t *at, int to, off64_t *to_at, size_t length, unsigned flags) {
    errno = ENOSYS;
    return -1;
}

ssize_t sendfile64(int to, int from, off64_t *at, size_t length) {
    errno = ENOSYS;
    return -1;
}
