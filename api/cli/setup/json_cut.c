#include "api/cli/setup/json_cut.h"

#include "api/base/json_walk.h"

struct cutter {
	const char *pattern;
	const char *text;
	/* The end of the last token, and of the one before the member that is being cut. */
	size_t previous_end;
	size_t start;
	/* How much of text has been copied or passed over, and where the copy ends. */
	size_t done;
	char *out;
};

static int cut_member(void *userdata, const struct json_event *event, _unused_ struct error *error)
{
	struct cutter *cutter = userdata;
	size_t previous_end = TAKE(cutter->previous_end, event->end);
	const char *rest = cutter->text + event->end;
	bool follows_first;

	if (!json_is_at(event, cutter->pattern))
		return 0;
	if (event->type != JSON_END)
		cutter->start = previous_end;
	if (event->type == JSON_OBJECT || event->type == JSON_ARRAY)
		return 0;

	/* A first member takes the comma after it along, which makes the next one the first. */
	follows_first = cutter->start < cutter->done;
	if (!follows_first)
		cutter->out = mempcpy(cutter->out, cutter->text + cutter->done,
				      cutter->start - cutter->done);
	cutter->done = event->end;
	if ((cutter->text[cutter->start - 1] == '{' || follows_first) &&
	    rest[strspn(rest, JSON_SPACES)] == ',')
		cutter->done += strspn(rest, JSON_SPACES) + 1;
	return 0;
}

int json_cut(char *text, const char *pattern, struct error *error)
{
	_cleanup_free_ char *original = strdup(text);
	struct cutter cutter = { .pattern = pattern, .text = original, .out = text };
	int r;

	if (!original)
		return error_errno(error, -ENOMEM, "Cannot hold it");
	r = json_walk(original, strlen(original), cut_member, &cutter, error);
	memcpy(cutter.out, original + cutter.done, strlen(original + cutter.done) + 1);
	return r;
}
