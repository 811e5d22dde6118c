/* libFuzzer targets for the project's own parsers. FUZZ_TARGET names one; seeds/ has each's start.
 */
#include <math.h>

#include "api/bundle.h"
#include "api/cli/engines.h"
#include "api/config.h"
#include "api/idset.h"
#include "api/json_walk.h"
#include "daemon/keyed.h"
#include "probes/histogram.h"
#include "probes/lines.h"
#include "probes/logline.h"
#include "shim/call.h"
#include "shim/splice.h"

#define WRAPPER "/bin/pageqos-runtime"

#define require(condition) ((condition) ? (void)0 : abort())

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static int ignore(_unused_ void *userdata, _unused_ const struct json_event *event,
		  _unused_ struct error *error)
{
	return 0;
}

static bool is_json(const char *text, size_t size)
{
	return json_walk(text, size, ignore, NULL, &(struct error){}) == 0;
}

/* What is spliced is JSON, and needs no second splice. */
static void fuzz_bundle(char *text, size_t size)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	_cleanup_free_ char *spliced = NULL, *again = NULL;
	_cleanup_bundle_ struct bundle bundle = {};
	const char *const environment[] = { NULL };
	struct error error;

	if (bundle_parse(text, size, &bundle, &error) == 0)
		bundle_settings(&bundle, true, &settings, &error);
	if (splice_hooks(text, size, "/pageqos-hook", environment, &spliced, &size, &error) < 0 ||
	    !spliced)
		return;
	require(splice_hooks(spliced, size, "/pageqos-hook", environment, &again, &size, &error) ==
		0);
	require(!again);
}

static void fuzz_config(char *text, size_t size)
{
	_cleanup_config_ struct config config = {};
	struct error error;

	if (config_parse(text, size, &config, &error) < 0)
		require(!strchr(error.text, '\033'));
}

/* What is stored is taken again. */
static void fuzz_setting(char *text, _unused_ size_t size)
{
	for (int key = 0; key < N_SETTINGS; key++) {
		_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT,
						   copy = SETTINGS_DEFAULT;
		struct error error;

		if (settings_set(&settings, key, text, &error) == 0)
			require(settings_copy(&settings, &copy, &error) == 0);
		else
			require(!strchr(error.text, '\033'));
	}
}

static void fuzz_call(char *text, _unused_ size_t size)
{
	char *words[32] = {};

	for (size_t i = 0; i < ARRAY_SIZE(words) - 1; i++)
		words[i] = strsep(&text, " ");
	call_parse(words);
}

static void take_log_line(_unused_ void *userdata, char *line)
{
	double usec = logline_usec(line);

	require(!isnan(usec));
}

static void fuzz_logline(char *text, size_t size)
{
	struct lines lines = { .take = take_log_line };

	lines_feed(&lines, text, size / 2);
	lines_feed(&lines, text + size / 2, size - size / 2);
}

static void fuzz_histogram(char *text, size_t size)
{
	struct histogram earlier = { .name = "h" }, now = earlier;
	struct lines lines = { .take = histogram_take_line, .userdata = &earlier };
	struct sample sample = { .slo = &(struct slo){} };

	lines_feed(&lines, text, size / 2);
	lines.userdata = &now;
	lines_feed(&lines, text + size / 2, size - size / 2);
	histogram_compare(&earlier, &now, &sample);
}

/* Returns NULL for a refusal. */
static char *apply(engine_edit edit, const char *text, const char *wrapper)
{
	char *edited = NULL;
	size_t size;
	FILE *out = open_memstream(&edited, &size);
	int r = edit(text, wrapper, out, &(struct error){});

	fclose(out);
	if (r < 0)
		free(TAKE_PTR(edited));
	return edited;
}

static void fuzz_docker(char *text, _unused_ size_t size)
{
	_cleanup_free_ char *with = apply(edit_docker, text, WRAPPER);
	_cleanup_free_ char *without = with ? apply(edit_docker, with, NULL) : NULL;

	require(!with || (without && is_json(without, strlen(without))));
}

static void fuzz_containerd(char *text, _unused_ size_t size)
{
	free(apply(edit_containerd, text, WRAPPER));
	free(apply(edit_containerd, text, NULL));
	free(apply(edit_podman, text, WRAPPER));
}

static void fuzz_kernel(char *text, _unused_ size_t size)
{
	struct idset set, again;

	keyed_value(text, "file");
	for (const char *line = text; line; line = next_line(line)) {
		line_value(line, "rbytes", 0);
		line_device(line);
	}
	if (idset_parse(text, &set) == 0) {
		_cleanup_free_ char *list = idset_format(&set);

		require(idset_parse(list, &again) == 0 && idset_equal(&set, &again));
	}
}

static void fuzz_text(char *text, size_t size)
{
	const struct short_text shown = printable_bytes(text, size);

	require(is_utf8(shown.text) && !strpbrk(shown.text, "\033\n\r\177"));
}

static const struct {
	const char *name;
	void (*run)(char *text, size_t size);
} targets[] = {
	{ "bundle", fuzz_bundle },   { "config", fuzz_config },
	{ "setting", fuzz_setting }, { "call", fuzz_call },
	{ "logline", fuzz_logline }, { "histogram", fuzz_histogram },
	{ "docker", fuzz_docker },   { "containerd", fuzz_containerd },
	{ "kernel", fuzz_kernel },   { "text", fuzz_text },
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	_cleanup_free_ char *text = calloc(size + 1, 1);
	size_t at = 0;

	while (!streq(targets[at].name, getenv("FUZZ_TARGET") ?: ""))
		require(++at < ARRAY_SIZE(targets));
	require(text);
	targets[at].run(memcpy(text, data, size), size);
	return 0;
}
