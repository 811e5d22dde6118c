#include "daemon/sense/bpf/tracer.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "daemon/os/log.h"
#include "daemon/os/worker.h"

/* The most samples a second of one container. At the densest that is 256 MiB of reads. */
#define EVENTS_MAX 2048U

/* A want of memory may pass, and so may whatever else made the loading fail. */
#define RETRY_USEC (600 * USEC_PER_SEC)

/* Loading takes a second or two. If it takes this long, the estimates do not wait for it. */
#define EXPECTED_USEC (10 * USEC_PER_SEC)

struct loading {
	struct programs programs;
	int result;
	struct error error;
};

struct tracer {
	bool is_wanted;
	struct job *loader;
	uint64_t loader_usec;
	/* The programs run while there is a ring. */
	struct programs programs;
	struct ring_buffer *ring;
	/* Why they do not, and until when that stands. */
	struct error failure;
	uint64_t retry_usec;
	/* Of the failure that was logged last, so that a retry repeats nothing. */
	uint64_t logged_hash;

	/* By their places among the kernel's samplers. */
	struct traced *traced[TRACED_MAX];
	size_t n_traced;
	/* Those with samples in this tick, between whom the ring is divided. */
	uint32_t n_sampled;
	uint64_t lost_samples;
	uint64_t earlier_lost_requests;
};

static void load(void *data)
{
	struct loading *loading = data;

	loading->result = programs_load(&loading->programs, &loading->error);
}

/* The daemon's one loop must not wait for that. */
static void unload(void *data)
{
	programs_unload(&((struct loading *)data)->programs);
}

static struct job *start_job(const struct job_type *type, struct programs programs)
{
	_cleanup_free_ struct loading *loading = calloc(1, sizeof(*loading));
	struct job *job;

	if (loading)
		loading->programs = programs;
	job = loading ? job_start(type, loading) : NULL;
	if (job)
		loading = NULL;
	else
		programs_unload(&programs);
	return job;
}

static void stop(struct tracer *tracer)
{
	static const struct job_type unloading = { .work = unload };
	struct job *job;

	for (size_t i = 0; i < TRACED_MAX; i++)
		if (tracer->traced[i])
			tracer_forget(tracer, tracer->traced[i]);
	ring_buffer__free(TAKE_PTR(tracer->ring));
	tracer->earlier_lost_requests += tracer->programs.shared->lost_requests;
	job = start_job(&unloading, TAKE(tracer->programs, (struct programs){}));
	job_forget(&job);
}

static int on_sample(void *userdata, void *data, _unused_ size_t size)
{
	const struct page_sample *sample = data;
	struct tracer *tracer = userdata;
	struct traced *traced = tracer->traced[sample->sampler % TRACED_MAX];

	if (traced) {
		tracer->n_sampled += traced->sampling.events == 0;
		sampling_add(&traced->sampling, sample->hash);
	}
	return 0;
}

static void finish_loading(struct tracer *tracer, struct loading *loading)
{
	tracer->failure = loading->error;
	if (loading->result == 0) {
		tracer->programs = loading->programs;
		tracer->ring =
			ring_buffer__new(tracer->programs.samples_fd, on_sample, tracer, NULL);
		if (!tracer->ring) {
			error_errno(&tracer->failure, -errno, "the eBPF ring cannot be mapped");
			stop(tracer);
		}
	}
	job_forget(&tracer->loader);
	tracer->retry_usec = now_usec() + RETRY_USEC;
	if (tracer->ring)
		log_info("The eBPF sensor runs");
	else if (TAKE(tracer->logged_hash, hash_text(HASH_START, tracer->failure.text)) !=
		 tracer->logged_hash)
		log_info("There is no eBPF sensor, since %s", tracer->failure.text);
}

void tracer_begin_tick(struct tracer *tracer, bool is_wanted)
{
	static const struct job_type loading = { .work = load };

	if (tracer->loader && job_result(tracer->loader))
		finish_loading(tracer, job_result(tracer->loader));
	tracer->is_wanted = is_wanted;
	if (!is_wanted) {
		if (tracer->ring)
			stop(tracer);
		tracer->failure.text[0] = '\0';
		tracer->retry_usec = 0;
	} else if (tracer->ring) {
		tracer->n_sampled = 0;
		ring_buffer__consume(tracer->ring);
	} else if (!tracer->loader && now_usec() >= tracer->retry_usec) {
		tracer->loader = start_job(&loading, (struct programs){});
		tracer->loader_usec = now_usec();
	}
}

bool tracer_is_expected(const struct tracer *tracer)
{
	return tracer->is_wanted && tracer->loader && !tracer->failure.text[0] &&
	       now_usec() - tracer->loader_usec < EXPECTED_USEC;
}

struct tracer *tracer_new(void)
{
	return calloc(1, sizeof(struct tracer));
}

/* The programs go when the process ends, which is quicker than one by one. */
void tracer_free(struct tracer *tracer)
{
	if (!tracer)
		return;
	job_forget(&tracer->loader);
	ring_buffer__free(tracer->ring);
	free(tracer);
}

static int add_counts(const struct programs *programs, uint64_t id, uint32_t sampler)
{
	_cleanup_free_ struct call_counts *cpus = calloc(programs->n_cpus, sizeof(*cpus));

	for (size_t i = 0; cpus && i < programs->n_cpus; i++)
		cpus[i].sampler = sampler;
	return cpus ? bpf_map_update_elem(programs->calls_fd, &id, cpus, BPF_ANY) : -ENOMEM;
}

void tracer_add(struct tracer *tracer, struct traced *traced, uint64_t id)
{
	struct shared *shared = tracer->programs.shared;
	uint32_t place = id % TRACED_MAX;
	int r;

	if (!tracer->ring || traced->programs)
		return;
	if (tracer->n_traced == TRACED_MAX) {
		log_warning("The eBPF sensor counts %d containers, and the others are estimated",
			    TRACED_MAX);
		return;
	}
	while (tracer->traced[place])
		place = (place + 1) % TRACED_MAX;
	r = add_counts(&tracer->programs, id, place);
	if (r < 0) {
		log_errno(r, "The eBPF sensor cannot take another container");
		return;
	}

	*traced = (struct traced){ .programs = &tracer->programs, .id = id, .sampler = place };
	tracer->traced[place] = traced;
	tracer->n_traced++;
	sampling_start(&traced->sampling, &shared->samplers[place]);
	shared->filter[id % FILTER_SIZE]++;
}

void tracer_forget(struct tracer *tracer, struct traced *traced)
{
	if (!traced->programs)
		return;
	tracer->programs.shared->filter[traced->id % FILTER_SIZE]--;
	bpf_map_delete_elem(tracer->programs.calls_fd, &traced->id);
	latencies_free(&traced->latencies, &tracer->programs, traced->id);
	sampling_free(&traced->sampling);
	tracer->traced[traced->sampler] = NULL;
	tracer->n_traced--;
	*traced = (struct traced){};
}

void tracer_take_curve(struct tracer *tracer, struct traced *traced, uint64_t read_pages,
		       double seconds, struct curve *curve)
{
	uint32_t budget = MIN(RING_EVENTS / MAX(tracer->n_sampled, 1), EVENTS_MAX);

	tracer->lost_samples += sampling_end_tick(
		&traced->sampling, &tracer->programs.shared->samplers[traced->sampler], read_pages,
		seconds, budget, curve);
}

void tracer_describe(const struct tracer *tracer, Pageqos__SensorStatus *out)
{
	out->has_bpf = tracer->ring != NULL;
	out->lost_samples = tracer->lost_samples;
	out->lost_requests = tracer->earlier_lost_requests;
	if (tracer->ring)
		out->lost_requests += tracer->programs.shared->lost_requests;
	else if (!tracer->is_wanted)
		out->reason = "pageqos.conf has bpf = off";
	else
		out->reason = tracer->failure.text[0] ? (char *)tracer->failure.text :
							"the eBPF programs are being loaded";
}
