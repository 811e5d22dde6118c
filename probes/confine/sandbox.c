#include "probes/confine/sandbox.h"

#include <fcntl.h>
#include <seccomp.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>

/* Several times what the largest reply needs, and little for the node to lose. */
#define PROBE_MEMORY_MAX_BYTES (64 * MIB)

/* By name, since each architecture lacks some. */
static const char plain_calls[] =
	"alarm brk clock_gettime clock_nanosleep close connect exit exit_group fcntl fstat fstatfs "
	"futex getpeername getpid getrandom getsockname getsockopt gettimeofday lseek madvise "
	"mremap munmap nanosleep newfstatat openat2 pipe pipe2 poll ppoll pread64 read readlink "
	"readlinkat recvfrom restart_syscall rt_sigaction rt_sigprocmask rt_sigreturn sendto "
	"setitimer setsockopt shutdown socketpair statx sysinfo write writev";

static int allow_plain_calls(scmp_filter_ctx filter)
{
	char names[sizeof(plain_calls)], *rest = memcpy(names, plain_calls, sizeof(names));
	int r = 0;

	for (const char *name; r == 0 && (name = strsep(&rest, " "));) {
		int call = seccomp_syscall_resolve_name(name);

		if (call >= 0)
			r = seccomp_rule_add(filter, SCMP_ACT_ALLOW, call, 0);
	}
	return r;
}

/* Allows the call if that argument has these bits under the mask. */
static int allow_if(scmp_filter_ctx filter, int call, unsigned int argument, uint32_t mask,
		    uint32_t bits)
{
	return seccomp_rule_add(filter, SCMP_ACT_ALLOW, call, 1,
				SCMP_CMP(argument, SCMP_CMP_MASKED_EQ, mask, bits));
}

static int add_rules(scmp_filter_ctx filter, const struct probe_url *url)
{
	int r = allow_plain_calls(filter);

	if (r == 0)
		r = allow_if(filter, SCMP_SYS(mmap), 2, PROT_EXEC, 0);
	if (r == 0)
		r = allow_if(filter, SCMP_SYS(ioctl), 1, UINT32_MAX, FIONBIO);
	if (r == 0 && url->host)
		r = allow_if(filter, SCMP_SYS(socket), 0, UINT32_MAX, AF_INET) ?:
			    allow_if(filter, SCMP_SYS(socket), 0, UINT32_MAX, AF_INET6);
	else if (r == 0 && url->is_socket)
		r = allow_if(filter, SCMP_SYS(socket), 0, UINT32_MAX, AF_UNIX);
	return r;
}

int sandbox_start(const struct probe_url *url, struct error *error)
{
	const struct rlimit memory = { PROBE_MEMORY_MAX_BYTES, PROBE_MEMORY_MAX_BYTES }, none = {};
	scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ERRNO(EPERM));
	int r = filter ? add_rules(filter, url) : -ENOMEM;

	/* A core file would hold the password. */
	if (r == 0 && (setrlimit(RLIMIT_DATA, &memory) < 0 || setrlimit(RLIMIT_CORE, &none) < 0))
		r = -errno;
	if (r == 0)
		r = seccomp_load(filter);
	seccomp_release(filter);
	return r < 0 ? error_errno(error, r, "Cannot confine the probe") : 0;
}
