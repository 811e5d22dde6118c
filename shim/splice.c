#include "shim/splice.h"

#include "api/base/json.h"
#include "api/base/json_walk.h"
#include "api/settings/programs.h"

/* What lies on the way to a stage's hooks. Of keys that repeat, the last counts, as in runc. */
enum level {
	LEVEL_ROOT,
	LEVEL_HOOKS,
	LEVEL_STAGE,
	N_LEVELS,
};

struct place {
	enum {
		ABSENT,
		IS_NULL,
		EMPTY,
		FILLED
	} state;
	/* Where new text goes: at the null, or before the closing bracket. */
	size_t offset;
	/* In a stage, where the path of a pageqos-hook ends; 0 for none. */
	size_t path_end;
	bool is_done;
};

/* For one stage. */
struct splice {
	/* The key that leads from each level to the next. */
	const char *keys[LEVEL_STAGE];
	const char *hook_path;
	const char *const *environment;
	struct place places[N_LEVELS];
};

static int note_place(struct splice *splice, size_t level, const struct json_event *event,
		      struct error *error)
{
	enum json_type type = level == LEVEL_STAGE ? JSON_ARRAY : JSON_OBJECT;
	struct place *place = &splice->places[level];

	if (event->type == JSON_END) {
		place->offset = event->end - 1;
		return 0;
	}
	if (event->type != type && event->type != JSON_NULL)
		return error_set(error, -EINVAL, "\"%s\" is not %s", event->path[level - 1],
				 type == JSON_OBJECT ? "an object" : "an array");
	memset(place, 0, (N_LEVELS - level) * sizeof(*place));
	place->state = event->type == type ? EMPTY : IS_NULL;
	place->offset = event->end - strlen("null");
	return 0;
}

static bool ends_with(const struct json_event *event, const char *text)
{
	size_t length = strlen(text);

	return event->length >= length &&
	       memcmp(event->text + event->length - length, text, length) == 0;
}

static int visit(void *userdata, const struct json_event *event, struct error *error)
{
	struct splice *splice = userdata;
	struct place *stage = &splice->places[LEVEL_STAGE];

	for (size_t level = 0; level < N_LEVELS; level++) {
		if (level == event->depth)
			return note_place(splice, level, event, error);
		splice->places[level].state = FILLED;
		if (level < LEVEL_STAGE && !streq(event->path[level], splice->keys[level]))
			return 0;
	}
	if (json_is_at(event, "hooks.*.*.path") && ends_with(event, "/" HOOK_NAME)) {
		stage->path_end = event->end;
		stage->is_done = event->length == strlen(splice->hook_path) &&
				 ends_with(event, splice->hook_path);
	}
	return 0;
}

/* It gets no timeout: a runtime fails the container on one, and the hook keeps its own time. */
static int print_hook(const struct splice *splice, FILE *out)
{
	int r;

	fputs("{\"path\":", out);
	r = json_print_string(out, splice->hook_path);
	fprintf(out, ",\"args\":[\"" HOOK_NAME "\",\"%s\"", splice->keys[LEVEL_HOOKS]);
	for (size_t i = 0; r == 0 && splice->environment[i]; i++) {
		fputs(i == 0 ? "],\"env\":[" : ",", out);
		r = json_print_string(out, splice->environment[i]);
	}
	fputs("]}", out);
	return r;
}

/* Into the deepest level that is there, with those below it that are not. */
static int add_hook(const struct splice *splice, const char *text, FILE *out)
{
	size_t deepest = LEVEL_STAGE, first_new;
	const struct place *place;
	int r;

	while (deepest > LEVEL_ROOT && splice->places[deepest].state == ABSENT)
		deepest--;
	place = &splice->places[deepest];
	first_new = deepest + (place->state != IS_NULL);

	fprintf(out, "%.*s%s", (int)place->offset, text, place->state == FILLED ? "," : "");
	for (size_t level = deepest; level < LEVEL_STAGE; level++)
		fprintf(out, "%s\"%s\":", level >= first_new ? "{" : "", splice->keys[level]);
	fputs(first_new <= LEVEL_STAGE ? "[" : "", out);
	r = print_hook(splice, out);
	fprintf(out, "%.*s%s", (int)(N_LEVELS - first_new), "]}",
		text + place->offset + (place->state == IS_NULL ? strlen("null") : 0));
	return r;
}

/* A bundle that is used again may name a hook that has since moved, which would fail its start. */
static int correct_path(const struct splice *splice, const char *text, FILE *out)
{
	size_t end = splice->places[LEVEL_STAGE].path_end, start = end - 2;
	int r;

	/* A quote within the string has a backslash before it; the opening one has none. */
	while (text[start] != '"' || text[start - 1] == '\\')
		start--;
	fwrite(text, 1, start, out);
	r = json_print_string(out, splice->hook_path);
	fputs(text + end, out);
	return r;
}

/* Sets *spliced and replaces *size, unless the stage runs the hook already. */
static int splice_stage(struct splice *splice, const char *text, char **spliced, size_t *size,
			struct error *error)
{
	const struct place *stage = &splice->places[LEVEL_STAGE];
	int r = json_walk(text, *size, visit, splice, error);
	FILE *out;

	if (r < 0 || stage->is_done)
		return r;
	out = open_memstream(spliced, size);
	if (!out)
		return error_errno(error, -errno, "Cannot add the hooks");
	r = (stage->path_end ? correct_path : add_hook)(splice, text, out) ?: -ferror(out);
	return fclose(out) != 0 || r != 0 ? error_errno(error, -ENOMEM, "Cannot add the hooks") : 0;
}

int splice_hooks(const char *text, size_t size, const char *hook_path,
		 const char *const *environment, char **spliced, size_t *spliced_size,
		 struct error *error)
{
	struct splice create = { { "hooks", STAGE_CREATE }, hook_path, environment, {} };
	struct splice stop = { { "hooks", STAGE_STOP }, hook_path, environment, {} };
	_cleanup_free_ char *first = NULL;
	int r = splice_stage(&create, text, &first, &size, error) ?:
			splice_stage(&stop, first ?: text, spliced, &size, error);

	*spliced = *spliced ?: TAKE_PTR(first);
	*spliced_size = size;
	return r;
}
