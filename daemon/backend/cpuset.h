/*
 * Restricts a cgroup's cpuset, and puts it back. As with a knob, a value that the daemon did not
 * write is the user's or the kubelet's: it becomes the bound, and the value to put back.
 */
#pragma once

#include "daemon/os/cgroup.h"
#include "daemon/os/topology.h"

/* The state of one cgroup's two files, from cpuset_bound() to cpuset_release(). */
struct saved_cpuset;

/* Finds what the cgroup is allowed without pageqos. Returns -ENOENT if it has no cpuset. */
int cpuset_bound(struct cgroup *cgroup, struct saved_cpuset **saved, struct cpuset *bound);

/* Whether a cgroup below has asked for CPUs or nodes of which wanted has none. */
bool cpuset_conflicts_below(const struct cgroup *cgroup, const struct cpuset *wanted);

/*
 * Each sets one file, or for NULL puts it back. -EINPROGRESS means that a write has not returned;
 * any other error has been logged.
 */
int cpuset_set_cpus(struct saved_cpuset *saved, const struct idset *cpus);
int cpuset_set_nodes(struct saved_cpuset *saved, const struct idset *nodes);

/* Whether the daemon has bound its memory to those nodes, or is doing so. */
bool cpuset_has_nodes(const struct saved_cpuset *saved, const struct idset *nodes);

/* Puts both back, and takes *saved, which may be NULL. */
void cpuset_release(struct saved_cpuset **saved);

/* Each tick: puts back what cpuset_release() could not. */
void cpusets_retry(void);

/* Puts back what a daemon that died had left. */
int cpusets_restore(void);
