/*
 * The plugin's side of one conversation with the runtime. It sees neither the socket nor the rest
 * of the daemon.
 *
 * The runtime fails a container's creation or start if a plugin answers with an error, but only
 * drops a plugin that hangs up. So the one error that this one gives is for a bad annotation. Any
 * fault of its own ends the conversation, and the next begins with a list of all that runs.
 */
#pragma once

#include "daemon/intake/nri/framing.h"
#include "daemon/intake/nri/report.h"

struct plugin {
	int (*send)(const uint8_t *bytes, size_t size, void *userdata);
	/* Takes over the report. */
	void (*report)(struct report *report, void *userdata);
	void *userdata;

	/* These start as zeroes. */
	struct frame_reader reader;
	/* Empty until the runtime has configured the plugin. */
	struct short_text runtime;
	bool is_synchronized;
	/* The list of what runs may come in parts, with a container before its pod. */
	Nri__SynchronizeRequest **parts;
	size_t n_parts;
	size_t parts_size;
	/* Why the last call has failed. */
	struct error error;
};

/* Registers with the runtime. */
int plugin_start(struct plugin *plugin);

/* Takes the next bytes from the runtime, and answers. After an error the caller hangs up. */
int plugin_receive(struct plugin *plugin, const uint8_t *bytes, size_t size);

void plugin_free(struct plugin *plugin);
