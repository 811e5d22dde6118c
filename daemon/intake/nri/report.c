#include "daemon/intake/nri/report.h"

#include <limits.h>

struct report *report_state(enum report_kind kind, struct short_text text)
{
	struct report *report = calloc(1, sizeof(*report));

	if (report) {
		report->kind = kind;
		report->text = text;
	}
	return report;
}

static int add_annotations(struct bundle *bundle, const Nri__Pod *pod)
{
	int r = 0;

	for (size_t i = 0; r == 0 && i < pod->n_annotations; i++) {
		const Nri__Annotation *annotation = pod->annotations[i];

		r = bundle_add_annotation(bundle, annotation->key,
					  (char *)annotation->value.data ?: "",
					  annotation->value.len, NULL);
	}
	return r;
}

struct report *report_container(const Nri__Pod *pod, const Nri__Container *container)
{
	_cleanup_report_ struct report *report =
		report_state(REPORT_CONTAINER, printable(container->name));
	struct bundle *bundle;

	if (!report)
		return NULL;
	bundle = &report->bundle;
	report->id = strdup(container->id);
	report->pid = container->pid <= INT_MAX ? (pid_t)container->pid : 0;
	bundle->container_name = strndup(container->name, NAME_MAX);
	bundle->pod = strndup(pod->name, NAME_MAX);
	bundle->pod_namespace = strndup(pod->pod_namespace, NAME_MAX);
	bundle->cgroups_path =
		strndup(container->linux_part ? container->linux_part->cgroups_path : "", PATH_MAX);
	for (size_t i = 0; i < container->n_mounts; i++)
		bundle_add_mount(bundle, strdup(container->mounts[i]->source),
				 strdup(container->mounts[i]->destination));
	if (!report->id || !bundle->container_name || !bundle->pod || !bundle->pod_namespace ||
	    !bundle->cgroups_path || add_annotations(bundle, pod) < 0)
		return NULL;
	return TAKE_PTR(report);
}

void report_free(struct report *report)
{
	free(report->id);
	bundle_free(&report->bundle);
	free(report);
}
