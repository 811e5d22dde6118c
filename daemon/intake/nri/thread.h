/*
 * The thread that keeps the plugin connected to the runtime. A request has 2 s, and a tick can take
 * longer. The thread touches nothing of the daemon's but its queue of reports, and does not log.
 */
#pragma once

#include "daemon/intake/nri/report.h"

#define NRI_SOCKET "/var/run/nri/nri.sock"

struct nri_thread;

int nri_thread_start(struct nri_thread **started);

/* An eventfd that is readable while reports wait. */
int nri_thread_fd(const struct nri_thread *thread);

/* Takes the oldest report, or returns NULL. */
struct report *nri_thread_take(struct nri_thread *thread);

/* Lets the container of an awaited report go on, if that is the last that was taken. */
void nri_thread_release(struct nri_thread *thread);

/* Hangs up, and drops the reports that are left. Takes NULL too. */
void nri_thread_stop(struct nri_thread *thread);
