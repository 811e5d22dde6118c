#include "shim/hook_state.h"

#include "api/base/file.h"
#include "api/base/json_walk.h"
#include "api/base/parse.h"
#include "api/settings/bundle.h"

struct reader {
	struct hook_state *state;
	/* runc called the bundle so until 2017. At first it named only the root file system. */
	char *bundle_path;
	char *root;
};

static void reader_free(struct reader *reader)
{
	free(reader->bundle_path);
	free(reader->root);
}

static bool is_given(const char *text)
{
	return text && text[0];
}

static int visit(void *userdata, const struct json_event *event, struct error *error)
{
	struct reader *reader = userdata;
	struct hook_state *state = reader->state;
	unsigned int pid = 0;

	if (json_is_at(event, "pid")) {
		parse_whole(printable_bytes(event->text, event->length).text, 1, INT_MAX, &pid);
		state->pid = (pid_t)pid;
	}
	return json_keep(event, "id", &state->id, error)			   ?:
		       json_keep(event, "bundle", &state->bundle, error)	   ?:
		       json_keep(event, "status", &state->status, error)	   ?:
		       json_keep(event, "bundlePath", &reader->bundle_path, error) ?:
		       json_keep(event, "root", &reader->root, error);
}

/* The directory above the root file system, if that is a bundle; else NULL. */
static char *bundle_above(const char *root)
{
	const struct path above = directory_of(root);

	if (root[0] != '/' || access(format_path("%s" BUNDLE_FILE, above.text).text, F_OK) < 0)
		return NULL;
	return strndup(above.text, strlen(above.text) - 1);
}

int hook_state_parse(const char *text, size_t size, struct hook_state *state, struct error *error)
{
	_cleanup_(reader_free) struct reader reader = { .state = state };
	int r = json_walk(text, size, visit, &reader, error);

	if (r == 0 && !is_given(state->bundle)) {
		free(state->bundle);
		state->bundle = is_given(reader.bundle_path) ? TAKE_PTR(reader.bundle_path) :
							       bundle_above(reader.root ?: "");
	}
	if (r == 0 && (!is_given(state->id) || !is_given(state->bundle)))
		return error_set(error, -EINVAL, "It lacks an id or a bundle");
	return r;
}

/* Old runtimes tell no status, but a container that has stopped has no pid. */
bool hook_state_is_stopped(const struct hook_state *state)
{
	return is_given(state->status) ? streq(state->status, "stopped") : state->pid == 0;
}

void hook_state_free(struct hook_state *state)
{
	free(state->id);
	free(state->bundle);
	free(state->status);
}
