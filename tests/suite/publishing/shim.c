// Preloaded into dptrie, this makes the file system below SHIM_ROOT fail on demand.
//
// A *step* is a call that syncs, or that makes, renames or removes a name.
//
//   SHIM_FAULT    kill, fail or stop: what happens at one step, before it is made
//   SHIM_STEP     the number of that step, from 1
//   SHIM_ONLY     only steps whose description, such as "sync /a/b;", has this text are counted
//   SHIM_PROC     a folder with the files boot_id and mountinfo, which are read instead of the kernel's
//   SHIM_BLIND    an flock of a path without this text succeeds, as against another host's
//   SHIM_NAMED    there are no files without a name, as on NFS
//   SHIM_LOG      a file that gets a line for the fault, and one for each flock
//
// A folder that is renamed or removed while this process has a file in it open ends the process.

#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static int is_dptrie(void) { return strcmp(program_invocation_short_name, "dptrie") == 0; }

static const char *setting(const char *name) { return is_dptrie() ? getenv(name) : NULL; }

static void path_of(int descriptor, char *path) {
    char link[64];
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    ssize_t length = readlink(link, path, PATH_MAX - 1);
    path[length < 0 ? 0 : length] = 0;
}

static int is_watched(const char *path) {
    const char *root = setting("SHIM_ROOT");
    return root && strncmp(path, root, strlen(root)) == 0;
}

static void note(const char *what, const char *path) {
    FILE *log = fopen(getenv("SHIM_LOG"), "a");
    fprintf(log, "%s %d %s\n", what, getpid(), path);
    fclose(log);
}

// Tells whether the step fails.
static int step(const char *call, const char *path) {
    static atomic_int steps;
    const char *fault = setting("SHIM_FAULT");
    const char *only = setting("SHIM_ONLY");
    char description[2 * PATH_MAX];
    snprintf(description, sizeof description, "%s %s;", call, path);
    if (!fault || !is_watched(path) || (only && !strstr(description, only))) return 0;
    if (++steps != atoi(getenv("SHIM_STEP"))) return 0;
    note("fault", description);
    if (strcmp(fault, "kill") == 0) raise(SIGKILL);
    if (strcmp(fault, "stop") == 0) raise(SIGSTOP);
    errno = EIO;
    return strcmp(fault, "fail") == 0;
}

static void check_closed(const char *folder) {
    if (!is_watched(folder)) return;
    size_t length = strlen(folder);
    DIR *descriptors = opendir("/proc/self/fd");
    if (!descriptors) return;
    for (struct dirent *entry; (entry = readdir(descriptors));) {
        char path[PATH_MAX];
        path_of(atoi(entry->d_name), path);
        if (strncmp(path, folder, length) == 0 && path[length] == '/') {
            fprintf(stderr, "%s is open while its folder goes\n", path);
            _exit(99);
        }
    }
    closedir(descriptors);
}

int rename(const char *from, const char *to) {
    check_closed(from);
    return step("rename", from) ? -1 : REAL(rename)(from, to);
}

int mkdir(const char *path, mode_t mode) {
    return step("mkdir", path) ? -1 : REAL(mkdir)(path, mode);
}

int unlink(const char *path) { return step("unlink", path) ? -1 : REAL(unlink)(path); }

int unlinkat(int folder, const char *name, int flags) {
    char path[2 * PATH_MAX] = "";
    if (name[0] != '/') {
        path_of(folder, path);
        strcat(path, "/");
    }
    strcat(path, name);
    check_closed(path);
    return step("unlink", path) ? -1 : REAL(unlinkat)(folder, name, flags);
}

int fsync(int descriptor) {
    char path[PATH_MAX];
    path_of(descriptor, path);
    // No test cuts the power, so none has to wait for the disk.
    if (!is_watched(path)) return REAL(fsync)(descriptor);
    return step("sync", path) ? -1 : 0;
}

int fdatasync(int descriptor) { return fsync(descriptor); }

int flock(int descriptor, int operation) {
    char path[PATH_MAX];
    path_of(descriptor, path);
    if (!is_watched(path)) return REAL(flock)(descriptor, operation);
    note("flock", path);
    const char *own = setting("SHIM_BLIND");
    return own && !strstr(path, own) ? 0 : REAL(flock)(descriptor, operation);
}

int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int is_unnamed = (flags & O_TMPFILE) == O_TMPFILE;
    mode_t mode = (flags & O_CREAT) || is_unnamed ? va_arg(rest, mode_t) : 0;
    va_end(rest);
    if (is_unnamed && setting("SHIM_NAMED")) {
        errno = EOPNOTSUPP;
        return -1;
    }
    char other[PATH_MAX];
    const char *proc = setting("SHIM_PROC");
    if (proc && (strcmp(path, "/proc/sys/kernel/random/boot_id") == 0 ||
                 strcmp(path, "/proc/self/mountinfo") == 0)) {
        snprintf(other, sizeof other, "%s%s", proc, strrchr(path, '/'));
        path = other;
    }
    return REAL(open64)(path, flags, mode);
}
