/* How each engine's configuration gains and loses the pageqos runtime. */
#pragma once

#include "api/base/error.h"

#define RUNTIME_NAME "pageqos"

#define DOCKER_CONFIG "/etc/docker/daemon.json"
#define CONTAINERD_CONFIG "/etc/containerd/config.toml"

/* Of an engine's file, and of each that it imports. */
#define ENGINE_FILE_MAX_SIZE (16 * MIB)

struct edit {
	/* As the user named the file. With NULL, no other file is read. */
	const char *path;
	/* NULL to take the runtime out. */
	const char *wrapper;
	/* The installed engine's program and its major version, if that reads the file; else 0. */
	const char *program;
	unsigned int release;
	/* For what the user should know of an edit that works; or NULL. */
	FILE *notes;
};

struct engine {
	const char *name;
	const char *program;
	const char *path;
	/* What puts a change in force, and leaves its containers running; or NULL. */
	const char *reload;

	/* Writes text, the whole file or "" for none, to out as edited. Every other byte stays. */
	int (*edit)(const struct edit *edit, const char *text, FILE *out, struct error *error);
	/* Whether the engine's own file draws in the one at path. May be NULL. */
	bool (*imports)(const char *path);
	/* Asks edit->program about candidate, an edited copy beside the file. */
	int (*validate)(const struct edit *edit, const char *candidate, struct error *error);
	/* Whether undone, a text whose runtime was taken out, is backup but for what edits leave.
	 */
	bool (*is_restored)(const char *backup, const char *undone);
};

extern const struct engine docker_engine, containerd_engine, podman_engine;
