/* How each engine's configuration gains and loses the pageqos runtime. */
#pragma once

#include "api/base/error.h"

#define RUNTIME_NAME "pageqos"

/*
 * Writes text, the whole file or "" for none, to out with the runtime as wrapper; for a wrapper of
 * NULL, without it. Every other byte stays.
 */
typedef int (*engine_edit)(const char *text, const char *wrapper, FILE *out, struct error *error);

int edit_docker(const char *text, const char *wrapper, FILE *out, struct error *error);
int edit_containerd(const char *text, const char *wrapper, FILE *out, struct error *error);
int edit_podman(const char *text, const char *wrapper, FILE *out, struct error *error);

#define DOCKER_CONFIG "/etc/docker/daemon.json"

/* Fails if the running dockerd would refuse runtimes in its file. */
int check_dockerd(struct error *error);
