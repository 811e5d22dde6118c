#include "daemon/helpers/placer.h"

#include <errno.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "api/protocol/client.h"
#include "api/settings/bundle.h"
#include "api/settings/programs.h"
#include "daemon/helpers/supervisor.h"
#include "daemon/helpers/unpin.h"
#include "daemon/os/log.h"
#include "daemon/os/worker.h"
#include "daemon/sense/nodes.h"

#define RESTART_USEC (5 * USEC_PER_SEC)

/* A placer that has been killed may still be pinning a thread. It mostly dies within this long. */
#define DEATH_USEC (50 * USEC_PER_MSEC)
#define RESTORE_USEC (200 * USEC_PER_MSEC)

struct restore {
	pid_t placer;
	int result;
};

static void run_restore(void *data)
{
	struct restore *restore = data;
	uint64_t end_usec = now_usec() + DEATH_USEC;
	siginfo_t death = {};

	while (waitid(P_PID, (id_t)restore->placer, &death, WEXITED | WNOHANG | WNOWAIT) == 0 &&
	       !death.si_pid && now_usec() < end_usec)
		usleep(USEC_PER_MSEC);
	restore->result = unpin(restore->placer);
}

static void end_process(struct placing *placing)
{
	static const struct job_type task = { run_restore, NULL, sizeof(struct restore),
					      RESTORE_USEC };
	struct restore restore = { placing->pid, 0 };

	placing->reports = sd_event_source_disable_unref(placing->reports);
	if (placing->report)
		pageqos__placer_report__free_unpacked(TAKE_PTR(placing->report), NULL);
	if (!placing->pid)
		return;
	placing->ended_pid = TAKE(placing->pid, 0);
	spawn_end(placing->ended_pid);
	if (job_run(&task, &restore, &placing->restorer) == 0 && restore.result < 0)
		log_errno(restore.result, "Cannot give back the affinity of pinned threads");
}

static void placing_stop(struct placing *placing)
{
	end_process(placing);
	free(TAKE_PTR(placing->slices));
	placing->problem.text[0] = '\0';
	placing->restart_usec = 0;
}

void placing_free(struct placing *placing)
{
	placing_stop(placing);
	job_forget(&placing->restorer);
}

static void set_problem(struct container *container, const char *text)
{
	if (text[0] && !container->placing.problem.text[0])
		log_info("The placement of %s is incomplete: %s",
			 printable(container->record->name).text, printable(text).text);
	container->placing.problem = printable(text);
}

static int on_report(_unused_ sd_event_source *source, int fd, _unused_ uint32_t events,
		     void *userdata)
{
	static uint8_t packed[PLACER_REPORT_MAX_SIZE];
	struct container *container = userdata;
	struct placing *placing = &container->placing;
	ssize_t size = recv(fd, packed, sizeof(packed), MSG_DONTWAIT);
	Pageqos__PlacerReport *report;

	if (size < 0 && (errno == EAGAIN || errno == EINTR))
		return 0;
	report = size > 0 ? pageqos__placer_report__unpack(NULL, (size_t)size, packed) : NULL;
	if (!report) {
		end_process(placing);
		placing->restart_usec = now_usec() + RESTART_USEC;
		if (!placing->problem.text[0])
			placing->problem = printable(PLACER_NAME " has ended");
		return 0;
	}

	placing->migrations += report->migrations;
	placing->moved_bytes += report->moved_bytes;
	set_problem(container, report->problem);
	report = TAKE(placing->report, report);
	if (report)
		pageqos__placer_report__free_unpacked(report, NULL);
	return 0;
}

static int start(struct container *container, sd_event *event, struct error *error)
{
	char *arguments[2 * VOLUMES_MAX + 6], **next = arguments, home[16];
	struct placing *placing = &container->placing;
	const Pageqos__Record *record = container->record;

	snprintf(home, sizeof(home), "%d", placing->home);
	if (placing->in_kernel)
		*next++ = "--kernel";
	if (placing->home != HOME_NONE) {
		*next++ = "--home";
		*next++ = home;
	}
	for (size_t i = 0; i < MIN(record->n_volumes, VOLUMES_MAX); i++) {
		*next++ = "--volume";
		*next++ = record->volumes[i];
	}
	*next++ = "--";
	*next++ = placing->slices;
	*next = NULL;
	return spawn_helper(PLACER_NAME, container, arguments,
			    &(struct listener){ event, on_report, &placing->reports },
			    &placing->pid, error);
}

static void follow_settings(const struct registry *registry, struct container *container,
			    bool in_kernel)
{
	const char *slices = setting_text(&container->settings, SETTING_SLICES);
	struct placing *placing = &container->placing;
	int home = container->home.is_in_force && registry->machine->topology.n_nodes > 1 ?
			   (int)container->home.memory_node :
			   HOME_NONE;

	if (placing->slices && (!streq(placing->slices, slices) || placing->home != home ||
				placing->in_kernel != in_kernel || !container->listed))
		placing_stop(placing);
	if (placing->slices || !container->listed ||
	    (home == HOME_NONE &&
	     !setting_differs_from_default(&container->settings, SETTING_SLICES)))
		return;
	placing->slices = strdup(slices);
	placing->home = home;
	placing->in_kernel = in_kernel;
}

void placers_tend(const struct registry *registry, bool in_kernel, sd_event *event)
{
	unsigned int starts = 0;

	for (size_t i = 0; i < registry->n_containers && !registry->dry_run; i++) {
		struct container *container = registry->containers[i];
		struct placing *placing = &container->placing;
		struct error error;

		follow_settings(registry, container, in_kernel);
		if (!placing->slices || placing->pid || now_usec() < placing->restart_usec ||
		    spawn_is_dying(placing->ended_pid) || job_is_running(&placing->restorer) ||
		    starts++ >= STARTS_MAX || start(container, event, &error) == 0)
			continue;
		end_process(placing);
		set_problem(container, error.text);
		/* A unit's process is looked up at the next tick. */
		placing->restart_usec = container->record->pid > 0 ? now_usec() + RESTART_USEC : 0;
	}
}
