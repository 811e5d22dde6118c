/* What the plugin's thread tells the event loop, in the order in which it has learned it. */
#pragma once

#include <sys/queue.h>

#include "api/base/text.h"
#include "api/settings/bundle.h"
#include "daemon/intake/nri/nri.pb-c.h"

enum report_kind {
	/* All running containers have been reported. The text names the runtime. */
	REPORT_CONNECTED,
	/* The text has the cause. */
	REPORT_DISCONNECTED,
	/* A container runs, or is about to. It may be reported several times. */
	REPORT_CONTAINER,
};

struct report {
	STAILQ_ENTRY(report) link;
	enum report_kind kind;
	struct short_text text;

	char *id;
	pid_t pid;
	/* What its config.json would say if the pod's annotations had been passed on. */
	struct bundle bundle;
	/* The container waits until the event loop has dealt with this. */
	bool is_awaited;
};

/* These return NULL when memory is short. */
struct report *report_state(enum report_kind kind, struct short_text text);
struct report *report_container(const Nri__Pod *pod, const Nri__Container *container);

void report_free(struct report *report);
DEFINE_CLEANUP(struct report *, report_free)
#define _cleanup_report_ _cleanup_(report_freep)
