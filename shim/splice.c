#include "shim/splice.h"

#include <errno.h>

#include "api/base/json.h"
#include "api/base/json_walk.h"
#include "api/settings/programs.h"

#define N_STAGES 2

static const char *const stage_names[N_STAGES] = { STAGE_CREATE, STAGE_STOP };

/* The root, "hooks" or a stage's list. Of keys that repeat, the last counts, as it does in runc. */
struct place {
	enum {
		ABSENT,
		IS_NULL,
		EMPTY,
		FILLED
	} state;
	/* Where new text goes: at the null, or before the closing bracket. */
	size_t offset;
	/* The path of a pageqos-hook that is there, with its quotes; 0 for none. */
	size_t path_start;
	size_t path_end;
	bool is_done;
};

struct splice {
	struct place root;
	struct place hooks;
	struct place stages[N_STAGES];

	const char *hook_path;
	const char *const *environment;
	const char *text;
	/* How much of text has gone to out. */
	size_t copied;
	FILE *out;
};

static int note_place(struct place *place, enum json_type type, const struct json_event *event,
		      struct error *error)
{
	if (event->type == JSON_NULL)
		*place = (struct place){ .state = IS_NULL, .offset = event->end - strlen("null") };
	else if (event->type == type)
		*place = (struct place){ .state = EMPTY };
	else if (event->type == JSON_END)
		place->offset = event->end - 1;
	else
		return error_set(error, -EINVAL, "\"%s\" is not %s", event->path[event->depth - 1],
				 type == JSON_OBJECT ? "an object" : "an array");
	return 0;
}

static bool names_our_hook(const struct json_event *event)
{
	size_t length = strlen("/" HOOK_NAME);

	return json_is_at(event, "hooks.*.*.path") && event->length >= length &&
	       memcmp(event->text + event->length - length, "/" HOOK_NAME, length) == 0;
}

static void note_hook(const struct splice *splice, struct place *stage,
		      const struct json_event *event)
{
	stage->is_done = event->length == strlen(splice->hook_path) &&
			 memcmp(event->text, splice->hook_path, event->length) == 0;
	stage->path_end = event->end;
	/* A quote within the string has a backslash before it; the opening one has none. */
	stage->path_start = event->end - 2;
	while (splice->text[stage->path_start] != '"' ||
	       splice->text[stage->path_start - 1] == '\\')
		stage->path_start--;
}

static int visit(void *userdata, const struct json_event *event, struct error *error)
{
	struct splice *splice = userdata;

	if (event->depth == 0)
		return note_place(&splice->root, JSON_OBJECT, event, error);
	splice->root.state = FILLED;
	if (!streq(event->path[0], "hooks"))
		return 0;

	if (event->depth == 1 && event->type != JSON_END)
		memset(splice->stages, 0, sizeof(splice->stages));
	if (event->depth == 1)
		return note_place(&splice->hooks, JSON_OBJECT, event, error);
	splice->hooks.state = FILLED;

	for (size_t i = 0; i < N_STAGES; i++) {
		if (!streq(event->path[1], stage_names[i]))
			continue;
		if (event->depth == 2)
			return note_place(&splice->stages[i], JSON_ARRAY, event, error);
		splice->stages[i].state = FILLED;
		if (names_our_hook(event))
			note_hook(splice, &splice->stages[i], event);
	}
	return 0;
}

static void copy_up_to(struct splice *splice, size_t offset)
{
	fwrite(splice->text + splice->copied, 1, offset - splice->copied, splice->out);
	splice->copied = offset;
}

/* Readies the place for one more member, and returns whether it has to be closed after. */
static bool enter(struct splice *splice, struct place *place, char bracket)
{
	bool is_new = place->state == ABSENT || place->state == IS_NULL;

	if (place->offset > splice->copied)
		copy_up_to(splice, place->offset);
	if (place->state == IS_NULL)
		splice->copied += strlen("null");
	if (place->state != EMPTY)
		fputc(is_new ? bracket : ',', splice->out);
	place->state = FILLED;
	return is_new;
}

static void print_list(yajl_gen json, const char *key, const char *const *list)
{
	json_string(json, key);
	yajl_gen_array_open(json);
	for (; *list; list++)
		json_string(json, *list);
	yajl_gen_array_close(json);
}

/* It gets no timeout: a runtime fails the container on one, and the hook keeps its own time. */
static int add_hook(struct splice *splice, size_t stage)
{
	_cleanup_json_ yajl_gen json = json_new(splice->out, false);
	bool is_new = enter(splice, &splice->stages[stage], '[');

	if (!json)
		return -ENOMEM;
	yajl_gen_map_open(json);
	json_put_text(json, "path", splice->hook_path);
	print_list(json, "args", (const char *const[]){ HOOK_NAME, stage_names[stage], NULL });
	if (splice->environment[0])
		print_list(json, "env", splice->environment);
	yajl_gen_map_close(json);
	if (is_new)
		fputc(']', splice->out);
	return 0;
}

/* A bundle that is used again may name a hook that has since moved, which would fail its start. */
static int correct_path(struct splice *splice, const struct place *stage)
{
	copy_up_to(splice, stage->path_start);
	splice->copied = stage->path_end;
	return json_print_string(splice->out, splice->hook_path);
}

/* Stages that are there come first, in the order of the text; new ones go at the end of "hooks". */
static int add_hooks(struct splice *splice)
{
	size_t first = splice->stages[1].offset < splice->stages[0].offset;
	bool hooks_are_new = false;
	int r = 0;

	for (size_t i = 0; r == 0 && i < N_STAGES; i++) {
		const struct place *stage = &splice->stages[i ^ first];

		if (stage->state != ABSENT && !stage->is_done)
			r = stage->path_end ? correct_path(splice, stage) :
					      add_hook(splice, i ^ first);
	}

	if (splice->hooks.state == ABSENT) {
		enter(splice, &splice->root, '{');
		fputs("\"hooks\":", splice->out);
	}
	for (size_t i = 0; r == 0 && i < N_STAGES; i++) {
		if (splice->stages[i].state != ABSENT)
			continue;
		hooks_are_new |= enter(splice, &splice->hooks, '{');
		fprintf(splice->out, "\"%s\":", stage_names[i]);
		r = add_hook(splice, i);
	}
	if (hooks_are_new)
		fputc('}', splice->out);
	return r;
}

int splice_hooks(const char *text, size_t size, const char *hook_path,
		 const char *const *environment, char **spliced, size_t *spliced_size,
		 struct error *error)
{
	struct splice splice = { .hook_path = hook_path, .environment = environment, .text = text };
	int r = json_walk(text, size, visit, &splice, error);

	if (r < 0 || (splice.stages[0].is_done && splice.stages[1].is_done))
		return r;

	splice.out = open_memstream(spliced, spliced_size);
	if (!splice.out)
		return error_errno(error, -errno, "Cannot add the hooks");
	r = add_hooks(&splice);
	copy_up_to(&splice, size);
	if (ferror(splice.out))
		r = -ENOMEM;
	if (fclose(splice.out) != 0 || r < 0)
		return error_errno(error, -ENOMEM, "Cannot add the hooks");
	return 0;
}
