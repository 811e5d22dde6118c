#include "daemon/helpers/placer.h"

#include <sys/wait.h>

#include "api/protocol/client.h"
#include "api/protocol/status.h"
#include "api/settings/programs.h"
#include "daemon/helpers/unpin.h"
#include "daemon/os/kernel.h"
#include "daemon/os/log.h"
#include "daemon/os/worker.h"

/* A placer that has been killed may still be pinning a thread. It mostly dies within this long. */
#define DEATH_USEC (50 * USEC_PER_MSEC)
#define UNPIN_USEC (200 * USEC_PER_MSEC)

struct placer {
	struct helper helper;
	/* Why a slice is not in force, or "". */
	struct short_text problem;
	/* Since its container first had a placer. */
	uint64_t migrations;
	uint64_t moved_bytes;
};

static void unpin_after_death(void *data)
{
	uint64_t end_usec = now_usec() + DEATH_USEC;
	siginfo_t death = {};
	pid_t *pid = data;

	while (waitid(P_PID, (id_t)*pid, &death, WEXITED | WNOHANG | WNOWAIT) == 0 &&
	       !death.si_pid && now_usec() < end_usec)
		usleep(USEC_PER_MSEC);
	*pid = unpin(*pid);
}

/* What the placer has said of its own failure is worth more than that it failed. */
static void on_failure(struct helper *helper, const char *reason)
{
	struct placer *placer = (struct placer *)helper;

	if (!placer->problem.text[0])
		placer->problem = printable(reason);
}

static bool on_report(struct helper *helper)
{
	const Pageqos__PlacerReport *report = helper->report;
	struct placer *placer = (struct placer *)helper;

	placer->migrations += report->migrations;
	placer->moved_bytes += report->moved_bytes;
	if (report->problem[0] && !placer->problem.text[0])
		log_info("The placement of %s is incomplete: %s", helper->container->name.text,
			 printable(report->problem).text);
	placer->problem = printable(report->problem);
	return true;
}

static const struct helper_type placer_type = {
	.program = PLACER_NAME,
	.noun = "placer",
	.state_size = sizeof(struct placer),
	.report_type = &pageqos__placer_report__descriptor,
	.report_max_size = PLACER_REPORT_MAX_SIZE,
	/* Each start walks the slices' files again. */
	.restart_usec = 5 * USEC_PER_SEC,
	.on_report = on_report,
	.on_failure = on_failure,
	.clean_up = &(struct job_type){ unpin_after_death, NULL, sizeof(pid_t), UNPIN_USEC },
};

void placers_follow(struct helpers *placers, const struct container *container, int home)
{
	bool is_wanted = home != HOME_NONE || container_has(container, SETTING_SLICES);
	char *arguments[HELPER_ARGUMENTS_MAX], **next = arguments, node[16];
	struct placer *changed;

	if (!is_wanted && !id_map_get(&placers->by_id, container->id))
		return;
	if (is_wanted && kernel_has("slices"))
		*next++ = "--kernel";
	if (home != HOME_NONE) {
		snprintf(node, sizeof(node), "%d", home);
		*next++ = "--home";
		*next++ = node;
	}
	for (size_t i = 0; i < MIN(container->record->n_volumes, VOLUMES_MAX); i++) {
		*next++ = "--volume";
		*next++ = container->record->volumes[i];
	}
	*next++ = "--";
	*next++ = (char *)setting_text(&container->settings, SETTING_SLICES);
	*next = NULL;

	changed = helper_run(placers, &placer_type, container, is_wanted ? arguments : NULL);
	if (changed)
		changed->problem.text[0] = '\0';
}

void placers_describe(const struct helpers *placers, uint64_t id, struct arena *arena,
		      Pageqos__ContainerStatus *out)
{
	const struct placer *placer = id_map_get(&placers->by_id, id);
	const Pageqos__PlacerReport *report = placer ? placer->helper.report : NULL;
	uint64_t all_bytes = 0, placed_bytes = 0;

	if (!placer)
		return;
	out->migrations = placer->migrations;
	out->moved_bytes = placer->moved_bytes;
	if (container_has(placer->helper.container, SETTING_SLICES))
		status_not_in_force(out, SETTING_SLICES, placer->problem.text);
	else if (out->has_home && placer->problem.text[0])
		out->home_reason =
			arena_printf(arena, "%s; %s", out->home_reason, placer->problem.text);
	if (!report || report->n_slices == 0)
		return;

	out->slices = report->slices;
	out->n_slices = report->n_slices;
	for (size_t i = 0; i < out->n_slices; i++) {
		all_bytes += out->slices[i]->cache_bytes;
		placed_bytes += out->slices[i]->placed_bytes;
	}
	status_set_locality(out, placed_bytes, all_bytes);
}
