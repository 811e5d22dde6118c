/* Docker's daemon.json. */

#include "api/base/file.h"
#include "api/base/json.h"
#include "api/base/json_walk.h"
#include "api/cli/setup/engines.h"

#define SPACES " \t\r\n"

/* Of keys that repeat, the last counts. */
struct runtimes {
	bool is_there;
	enum json_type type;
	/* After its first token. */
	size_t opened;
};

static int note_runtimes(void *runtimes, const struct json_event *event,
			 _unused_ struct error *error)
{
	if (event->type != JSON_END && json_is_at(event, "runtimes"))
		*(struct runtimes *)runtimes = (struct runtimes){ true, event->type, event->end };
	return 0;
}

static bool has_string(const char *text, const char *pattern, const char *value)
{
	_cleanup_free_ char *found = NULL;

	return json_find(text, strlen(text), pattern, &found, NULL) == 0 && found &&
	       streq(found, value);
}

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
	    rest[strspn(rest, SPACES)] == ',')
		cutter->done += strspn(rest, SPACES) + 1;
	return 0;
}

/* Takes out every member that pattern names. */
static int cut(char *text, const char *pattern, struct error *error)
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

/* As the first member of "runtimes", which becomes the first of the file if it is new. */
static int insert(const char *text, const char *wrapper, FILE *out, struct error *error)
{
	struct runtimes runtimes = {};
	int r = json_walk(text, strlen(text), note_runtimes, &runtimes, error);
	size_t at = runtimes.is_there ? runtimes.opened : strcspn(text, "{") + 1;
	bool is_alone = text[at + strspn(text + at, SPACES)] == '}';

	if (r < 0)
		return r;
	if (runtimes.is_there && runtimes.type != JSON_OBJECT)
		return error_set(error, -EINVAL, "\"runtimes\" is not an object");
	fprintf(out, "%.*s%s\n    \"" RUNTIME_NAME "\": {\"path\": ", (int)at, text,
		runtimes.is_there ? "" : "\n  \"runtimes\": {");
	r = json_print_string(out, wrapper);
	fprintf(out, "}%s%s%s", runtimes.is_there ? "" : "\n  }", is_alone ? "\n" : ",", text + at);
	return r < 0 ? error_errno(error, r, "Cannot hold it") : 0;
}

int edit_docker(const char *text, const char *wrapper, FILE *out, struct error *error)
{
	bool is_blank = !text[strspn(text, SPACES)];
	_cleanup_free_ char *copy = strdup(is_blank && wrapper ? "{}\n" : text);
	struct runtimes runtimes = {};
	int r;

	if (!copy)
		return error_errno(error, -ENOMEM, "Cannot hold it");
	if (wrapper ? has_string(copy, "runtimes." RUNTIME_NAME ".path", wrapper) : is_blank) {
		fputs(text, out);
		return 0;
	}
	/* First, since offsets hold only in a text that is valid to its end. */
	r = json_walk(copy, strlen(copy), note_runtimes, &runtimes, error) ?:
		    cut(copy, "runtimes." RUNTIME_NAME, error);
	if (r == 0 && wrapper && runtimes.is_there && runtimes.type == JSON_NULL)
		r = cut(copy, "runtimes", error);
	if (r < 0 || wrapper)
		return r ?: insert(copy, wrapper, out, error);

	/* Docker does not start with a default that it does not know. */
	if (has_string(copy, "default-runtime", RUNTIME_NAME))
		r = cut(copy, "default-runtime", error);
	fputs(copy, out);
	return r;
}

/* dockerd refuses to start with an option that is both a flag and in its file. */
int check_dockerd(struct error *error)
{
	_cleanup_free_ char *words = NULL;
	uintmax_t pid = file_read_number(AT_FDCWD, "/run/docker.pid");
	size_t size;

	if (file_read(AT_FDCWD, format_text("/proc/%ju/cmdline", pid).text, MIB, &words, &size) ==
		    0 &&
	    memmem(words, size, "--add-runtime", strlen("--add-runtime")))
		return error_set(error, -EEXIST,
				 "dockerd runs with --add-runtime; add " RUNTIME_NAME
				 " that way too");
	return 0;
}
