/* The ways in which containers arrive, change and depart. Each ends in a call of the registry. */
#pragma once

#include <systemd/sd-event.h>

#include "daemon/registry/registry.h"

struct intake;

/* Registers all that run now, and goes on doing so from the event loop. */
int intake_start(sd_event *event, struct registry *registry, struct intake **intake);

/* Carries out a request from root. Sets *changed to the container to answer with, if any. */
int intake_request(struct intake *intake, const Pageqos__Request *request,
		   struct container **changed, struct error *error);

/* The registry's configuration has just been replaced. */
void intake_reconfigure(struct intake *intake);

/* Says whether the NRI plugin is connected. */
void intake_describe(const struct intake *intake, Pageqos__Status *out);

void intake_free(struct intake *intake);
