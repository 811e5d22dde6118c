#include "probes/confine/sandbox.h"

#include <fcntl.h>
#include <seccomp.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>

#include "api/base/text.h"

/* Several times what the largest reply needs, and little for the node to lose. */
#define PROBE_MEMORY_MAX_BYTES (64 * MIB)

/*
 * By name, since each architecture lacks some. These are what a client needs in the sources of curl
 * 8.23, OpenSSL 3.6, glibc 2.43, MariaDB 11.8's connector and libpq 18. Their other calls serve
 * listening, QUIC, terminals, threads, written files, and link-local addresses without a scope.
 */
static const char plain_calls[] =
	"_llseek _newselect alarm brk clock_getres clock_gettime clock_gettime64 clock_nanosleep "
	"clock_nanosleep_time64 close connect eventfd2 exit exit_group fcntl fcntl64 fstat fstat64 "
	"fstatat64 fstatfs fstatfs64 futex futex_time64 getegid geteuid getgid getpeername getpid "
	"getrandom getsockname getsockopt gettid gettimeofday getuid lseek madvise mremap munmap "
	"nanosleep newfstatat openat2 pipe pipe2 poll ppoll ppoll_time64 pread64 pselect6 read "
	"readlink readlinkat readv recv recvfrom recvmsg restart_syscall rt_sigaction "
	"rt_sigpending "
	"rt_sigprocmask rt_sigreturn rt_sigtimedwait sched_getaffinity sched_yield select send "
	"sendto "
	"setitimer setsockopt shutdown sigreturn socketpair statx sysinfo time uname write writev";

/* The libraries look for their settings and certificates, and do without them. */
static const char absent_file_calls[] = "access faccessat faccessat2 lstat open openat stat";

/* glibc blocks all signals around these, so a trap would end the probe without a word. */
static const char thread_calls[] = "clone clone3";

/* Only with the register of a call's result can a refusal be noted, and the probe go on. */
#if defined(__x86_64__)
#define CALL_RESULT(context) ((context)->uc_mcontext.gregs[REG_RAX])
#elif defined(__aarch64__)
#define CALL_RESULT(context) ((context)->uc_mcontext.regs[0])
#endif

static volatile sig_atomic_t refused_call = -1;

#ifdef CALL_RESULT
static void on_refusal(_unused_ int number, siginfo_t *info, void *context)
{
	refused_call = info->si_syscall;
	CALL_RESULT((ucontext_t *)context) = -EPERM;
}

static uint32_t prepare_refusals(void)
{
	sigaction(SIGSYS, &(struct sigaction){ .sa_sigaction = on_refusal, .sa_flags = SA_SIGINFO },
		  NULL);
	return SCMP_ACT_TRAP;
}
#else
static uint32_t prepare_refusals(void)
{
	return SCMP_ACT_ERRNO(EPERM);
}
#endif

static int add_calls(scmp_filter_ctx filter, uint32_t action, const char *list)
{
	_cleanup_free_ char *names = strdup(list);
	char *rest = names;
	int r = names ? 0 : -ENOMEM;

	for (const char *name; r == 0 && (name = strsep(&rest, " "));) {
		int call = seccomp_syscall_resolve_name(name);

		if (call >= 0)
			r = seccomp_rule_add(filter, action, call, 0);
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
	int r = add_calls(filter, SCMP_ACT_ALLOW, plain_calls)			     ?:
			add_calls(filter, SCMP_ACT_ERRNO(ENOENT), absent_file_calls) ?:
			add_calls(filter, SCMP_ACT_ERRNO(EPERM), thread_calls);

	if (r == 0)
		r = allow_if(filter, SCMP_SYS(mmap), 2, PROT_EXEC, 0) ?:
			    allow_if(filter, SCMP_SYS(mprotect), 2, PROT_EXEC, 0);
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
	scmp_filter_ctx filter = seccomp_init(prepare_refusals());
	int r = filter ? add_rules(filter, url) : -ENOMEM;

	/* A core file would hold the password. */
	if (r == 0 && (setrlimit(RLIMIT_DATA, &memory) < 0 || setrlimit(RLIMIT_CORE, &none) < 0))
		r = -errno;
	if (r == 0)
		r = seccomp_load(filter);
	seccomp_release(filter);
	return r < 0 ? error_errno(error, r, "Cannot confine the probe") : 0;
}

void sandbox_name_refusal(struct error *error)
{
	_cleanup_free_ char *name = NULL;

	if (refused_call < 0)
		return;
	name = seccomp_syscall_resolve_num_arch(SCMP_ARCH_NATIVE, refused_call);
	error_wrap(error, 0, "The probe's sandbox refused the system call %s",
		   name ?: format_text("%d", (int)refused_call).text);
}

void sandbox_forget_refusal(void)
{
	refused_call = -1;
}
