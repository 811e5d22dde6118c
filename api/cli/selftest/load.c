#include "api/cli/selftest/load.h"

#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "api/cli/selftest/files.h"

#define STATES_SIZE (READERS_PER_LOAD * sizeof(struct reader_state))

#define PRELOAD_READ_BYTES MIB

/* On a slow disk a load starts with what it could read in this long. */
#define PRELOAD_MAX_USEC (10 * USEC_PER_SEC)

/* Longer than any phase. A test that is stopped, as by Ctrl-S, must not load the disk for good. */
#define READER_LIFE_SEC 75

struct reader_state {
	atomic_bool has_preloaded;
	atomic_uint_least64_t latencies[N_LATENCY_BUCKETS];
};

static uint64_t now_nsec(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static int read_at(int fd, char *buffer, size_t size, uint64_t offset)
{
	ssize_t count = pread(fd, buffer, size, (off_t)offset);

	if (count < 0)
		return -errno;
	return (size_t)count == size ? 0 : -EIO;
}

/* Returns only with an error. */
static int read_forever(const struct pattern *pattern, size_t index, int fd,
			struct reader_state *state)
{
	_cleanup_free_ char *buffer = malloc(MAX(pattern->read_bytes, PRELOAD_READ_BYTES));
	const uint64_t blocks = pattern->file_bytes / pattern->read_bytes;
	const uint64_t own_blocks = blocks / READERS_PER_LOAD;
	const uint64_t own_offset = index * own_blocks * pattern->read_bytes;
	const uint64_t preload_end_usec = now_usec() + PRELOAD_MAX_USEC;
	uint64_t random = now_nsec() | 1;
	int r = buffer ? 0 : -ENOMEM;

	/* No read-ahead: each disk has its own, and some would fill the test's small cache. */
	posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
	for (uint64_t at = 0; r == 0 && at < pattern->preload_bytes / READERS_PER_LOAD &&
			      now_usec() < preload_end_usec;
	     at += PRELOAD_READ_BYTES)
		r = read_at(fd, buffer, PRELOAD_READ_BYTES, own_offset + at);
	state->has_preloaded = true;

	for (uint64_t count = 0; r == 0; count++) {
		uint64_t block = pattern->is_random ? next_random(&random) % blocks :
						      index * own_blocks + count % own_blocks;
		uint64_t start_nsec = now_nsec();

		r = read_at(fd, buffer, pattern->read_bytes, block * pattern->read_bytes);
		state->latencies[latency_bucket(now_nsec() - start_nsec)]++;
	}
	return r;
}

/* Its exit status is an errno value. */
static _Noreturn void run_reader(const struct load *load, size_t index, int file_fd,
				 const struct cgroups *cgroups, pid_t parent)
{
	sigset_t alarm_only;
	int r;

	if (prctl(PR_SET_PDEATHSIG, SIGKILL) < 0 || getppid() != parent)
		_exit(ESRCH);
	sigemptyset(&alarm_only);
	sigaddset(&alarm_only, SIGALRM);
	sigprocmask(SIG_UNBLOCK, &alarm_only, NULL);
	signal(SIGALRM, SIG_DFL);
	alarm(READER_LIFE_SEC);

	r = cgroups_join(cgroups, load->role);
	_exit(-(r ?: read_forever(load->pattern, index, file_fd, &load->states[index])));
}

int load_start(struct load *load, int file_fd, const struct cgroups *cgroups, struct error *error)
{
	void *states =
		mmap(NULL, STATES_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	const pid_t parent = getpid();

	if (states == MAP_FAILED)
		return error_errno(error, -errno, "Cannot start a load");
	load->states = states;

	for (size_t i = 0; i < READERS_PER_LOAD; i++) {
		load->readers[i] = fork();
		if (load->readers[i] < 0)
			return error_errno(error, -errno, "Cannot start a load");
		if (load->readers[i] == 0)
			run_reader(load, i, file_fd, cgroups, parent);
	}
	return 0;
}

bool load_has_preloaded(const struct load *load)
{
	for (size_t i = 0; i < READERS_PER_LOAD; i++)
		if (!load->states[i].has_preloaded)
			return false;
	return true;
}

int load_check(struct load *load, struct error *error)
{
	for (size_t i = 0; load->states && i < READERS_PER_LOAD; i++) {
		int status;

		if (waitpid(load->readers[i], &status, WNOHANG) <= 0)
			continue;
		load->readers[i] = 0;
		return error_set(error, -ECHILD, "A reader in %s has ended: %s",
				 cgroup_of(load->role).text,
				 WIFEXITED(status) ? strerror(WEXITSTATUS(status)) :
						     strsignal(WTERMSIG(status)));
	}
	return 0;
}

int load_sample(const struct load *load, const struct cgroups *cgroups, struct load_sample *sample,
		struct error *error)
{
	*sample = (struct load_sample){ .at_usec = now_usec() };
	for (size_t i = 0; load->states && i < READERS_PER_LOAD; i++)
		for (size_t bucket = 0; bucket < N_LATENCY_BUCKETS; bucket++)
			sample->latencies[bucket] += load->states[i].latencies[bucket];
	return cgroups_read(cgroups, load->role, &sample->counters, error);
}

struct load_figures load_figures(const struct load *load, const struct load_sample *first,
				 const struct load_sample *last)
{
	const struct cgroup_counters *before = &first->counters, *after = &last->counters;
	const double seconds = (double)(last->at_usec - first->at_usec) / USEC_PER_SEC;
	uint64_t latencies[N_LATENCY_BUCKETS], reads = 0;

	for (size_t i = 0; i < N_LATENCY_BUCKETS; i++) {
		latencies[i] = last->latencies[i] - first->latencies[i];
		reads += latencies[i];
	}
	return (struct load_figures){
		.reads_per_sec = (double)reads / seconds,
		.bytes_per_sec = (double)(reads * load->pattern->read_bytes) / seconds,
		/* A read that has not ended has taken the whole window at least. */
		.p99_sec = reads > 0 ? latency_percentile_sec(latencies, 0.99) : seconds,
		.cache_bytes = (double)(before->cache_bytes + after->cache_bytes) / 2,
		.disk_reads_per_sec =
			(double)sub_or_zero(after->disk_reads, before->disk_reads) / seconds,
		.disk_bytes_per_sec =
			(double)sub_or_zero(after->disk_bytes, before->disk_bytes) / seconds,
		.cpu_wait = (double)(after->cpu_wait_usec - before->cpu_wait_usec) / USEC_PER_SEC /
			    seconds,
	};
}

void load_stop(struct load *load)
{
	for (size_t i = 0; i < READERS_PER_LOAD; i++)
		if (load->readers[i] > 0)
			kill(load->readers[i], SIGKILL);
	for (size_t i = 0; i < READERS_PER_LOAD; i++)
		if (load->readers[i] > 0)
			waitpid(TAKE(load->readers[i], 0), NULL, 0);
	if (load->states)
		munmap(TAKE_PTR(load->states), STATES_SIZE);
}
