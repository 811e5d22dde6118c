/* libFuzzer targets for the project's own parsers. FUZZ_TARGET names one; seeds/ starts each. */
#include <fcntl.h>
#include <math.h>

#include "api/base/file.h"
#include "api/base/idset.h"
#include "api/base/json_walk.h"
#include "api/base/process.h"
#include "api/cli/setup/edit.h"
#include "api/cli/setup/toml_block.h"
#include "api/protocol/identity.h"
#include "api/protocol/record.h"
#include "api/settings/bundle.h"
#include "api/settings/config.h"
#include "daemon/intake/nri/first_process.h"
#include "daemon/intake/nri/plugin.h"
#include "daemon/os/keyed.h"
#include "daemon/os/memory_stat.h"
#include "daemon/sense/unshared.h"
#include "probes/confine/files.h"
#include "probes/formats/histogram_sample.h"
#include "probes/formats/lines.h"
#include "probes/formats/log_role.h"
#include "probes/formats/logline.h"
#include "probes/kinds/shared/tail.h"
#include "shim/call.h"
#include "shim/hook_state.h"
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

/* Whatever is taken, io.max takes as a limit. */
static void fuzz_disk_max(char *text, _unused_ size_t size)
{
	struct disk_max max;

	if (disk_max_parse(text, &max, &(struct error){}) < 0)
		return;
	require(MIN(max.read_bytes, max.write_bytes) > 1 && MIN(max.read_ios, max.write_ios) > 1);
	require(max.read_ios == UNLIMITED || max.read_ios < UINT32_MAX);
	require(max.write_ios == UNLIMITED || max.write_ios < UINT32_MAX);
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
	static struct log_fields fields;

	log_split(line, &fields);
	require(log_role(&fields) <= ROLE_TUNNEL);
	require(!isnan(logline_time(&fields, &(struct probe_url){}).usec));
	require(!isnan(logline_time(&fields, &(struct probe_url){ .field = "-2" }).usec));
}

static void fuzz_logline(char *text, size_t size)
{
	struct lines lines = { .take = take_log_line };

	lines_feed(&lines, text, size / 2);
	lines_feed(&lines, text + size / 2, size - size / 2);
}

static void fuzz_histogram(char *text, size_t size)
{
	struct histogram earlier = { .selector = "h{a!=\"b\"}" }, now = earlier;
	struct lines lines = { .take = histogram_take_line, .userdata = &earlier };
	struct sample sample = { .slo = &(struct slo){ { { SLO_PERCENTILE, 95, 50e3 } }, 1 } };

	lines_feed(&lines, text, size / 2);
	lines.userdata = &now;
	lines_feed(&lines, text + size / 2, size - size / 2);
	histogram_finish(&earlier);
	histogram_finish(&now);
	histogram_suits_seconds(&now);
	histogram_compare(&earlier, &now, histogram_unit_usec(&now) ?: 1e6, &sample);
}

/* Returns NULL for a refusal. No other file is read. */
static char *apply(const struct engine *engine, const char *text, const char *wrapper)
{
	struct error error = {};
	char *edited = NULL;

	edit_apply(engine, &(struct edit){ .wrapper = wrapper }, text, &edited, &error);
	require(!strpbrk(error.text, "\033\n"));
	return edited;
}

static void fuzz_docker(char *text, _unused_ size_t size)
{
	_cleanup_free_ char *with = apply(&docker_engine, text, WRAPPER);
	_cleanup_free_ char *without = with ? apply(&docker_engine, with, NULL) : NULL;

	require(!with || (without && is_json(skip_bom(without), strlen(skip_bom(without)))));
}

/* What an edit adds to a TOML file, a second leaves as it is, and an undo takes out. */
static void edit_toml(const struct engine *engine, const char *text)
{
	_cleanup_free_ char *with = apply(engine, text, WRAPPER), *again = NULL, *without = NULL;

	free(apply(engine, text, NULL));
	if (!with || strstr(text, BEGIN_MARK) || strstr(text, END_MARK))
		return;
	again = apply(engine, with, WRAPPER);
	without = apply(engine, with, NULL);
	require(again && streq(again, with));
	require(without ? engine->is_restored(text, without) : !!strstr(text, RUNTIME_NAME));
}

static void fuzz_containerd(char *text, _unused_ size_t size)
{
	edit_toml(&containerd_engine, text);
	edit_toml(&podman_engine, text);
}

/* Two files, with a NUL between them. What is merged from them and printed is read again. */
static void fuzz_toml(char *text, size_t size)
{
	_cleanup_toml_ struct toml_node *first = NULL, *second = NULL, *again = NULL;
	_cleanup_free_ char *printed = NULL;
	struct error error;
	FILE *out;

	if (toml_read(text, &first, NULL) < 0)
		return;
	if (toml_read(text + MIN(strlen(text) + 1, size), &second, NULL) == 0)
		toml_merge(first, second);
	out = open_memstream(&printed, &size);
	fputs("all = ", out);
	toml_print_value(out, first);
	fclose(out);
	require(toml_read(printed, &again, &error) == 0 || strstr(error.text, "nested") ||
		strstr(error.text, "dots"));
}

static void fuzz_hook_state(char *text, size_t size)
{
	_cleanup_(hook_state_free) struct hook_state state = {};

	if (hook_state_parse(text, size, &state, NULL) == 0)
		require(state.id[0] && state.bundle[0] && state.pid >= 0);
}

/* Its answers must be frames that the runtime can take. */
static int take_answer(const uint8_t *bytes, size_t size, _unused_ void *userdata)
{
	require(size > NRI_FRAME_HEADER_SIZE && (bytes[6] << 8 | bytes[7]) <= NRI_FRAME_MAX_SIZE);
	return 0;
}

static void take_report(struct report *report, _unused_ void *userdata)
{
	if (report->bundle.cgroups_path)
		find_first_process(report->bundle.cgroups_path);
	report_free(report);
}

/* What a runtime sends, in two pieces. */
static void fuzz_nri(char *text, size_t size)
{
	_cleanup_(plugin_free) struct plugin plugin = { .send = take_answer,
							.report = take_report };
	const uint8_t *bytes = (const uint8_t *)text;

	require(plugin_start(&plugin) == 0);
	if (plugin_receive(&plugin, bytes, size / 2) < 0 ||
	    plugin_receive(&plugin, bytes + size / 2, size - size / 2) < 0)
		require(plugin.error.text[0]);
}

static void fuzz_kernel(char *text, _unused_ size_t size)
{
	struct idset set, again;

	keyed_value(text, "file");
	memory_stat_parse(text);
	for (const char *line = text; line; line = next_line(line)) {
		line_value(line, "rbytes", 0);
		line_device(line);
	}
	if (idset_parse(text, &set) == 0) {
		_cleanup_free_ char *list = idset_format(&set);

		require(idset_parse(list, &again) == 0 && idset_equal(&set, &again));
	}
}

/* The text serves as a container's mountinfo and the node's; there is no sysfs. */
static void fuzz_mountinfo(char *text, _unused_ size_t size)
{
	_cleanup_(unshared_free) struct unshared unshared = {};
	_cleanup_mounts_ struct mounts mounts = {};
	const struct storage_facts facts = {
		.mounts = &mounts, .node_mounts = &mounts, .io_stat = "", .sys_fd = -1
	};

	require(mounts_parse(text, &mounts) == 0 && unshared_find(&facts, &unshared) == 0);
	require(unshared.n_shown <= UNSHARED_SHOWN_MAX);
	for (size_t i = 0; i < unshared.n_shown; i++) {
		const char *point = unshared.shown[i].point.text;

		require(point[0] == '/' && is_utf8(point) && !strpbrk(point, "\033\n"));
	}
}

static void fuzz_text(char *text, size_t size)
{
	const struct short_text shown = printable_bytes(text, size);

	require(is_utf8(shown.text) && !strpbrk(shown.text, "\033\n\r\177"));
}

/* The container's /proc/PID/cgroup, and after a NUL the hook's. */
static void fuzz_cgroup(char *text, size_t size)
{
	const char *of_hook = text + MIN(strlen(text) + 1, size);
	_cleanup_free_ char *path = NULL;

	if (identity_cgroup_path(text, of_hook, &path, &(struct error){}) == 0)
		require(!streq(path, "/") && !strchr(path, '\n'));
}

static void fuzz_record(char *text, size_t size)
{
	_cleanup_message_ Pageqos__Record *record =
		pageqos__record__unpack(NULL, size, (uint8_t *)text);
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;

	if (record)
		record_get_settings(record, &settings, &(struct error){});
}

static char scratch[] = "/tmp/pageqos-fuzz.XXXXXX";
static struct path scratch_file;
static int scratch_fd = -1;

static void remove_scratch(void)
{
	unlink(scratch_file.text);
	rmdir(scratch);
}

/* Returns an empty file, which has the name that process_stat() looks for. */
static int open_scratch(void)
{
	if (scratch_fd < 0) {
		require(mkdtemp(scratch) && atexit(remove_scratch) == 0);
		snprintf(scratch_file.text, PATH_MAX, "%s/stat", scratch);
		scratch_fd = open(scratch, O_PATH | O_CLOEXEC);
	}
	unlink(scratch_file.text);
	return open(scratch_file.text, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
}

/* What reads from a file: a growing log, a color or a password, and /proc/PID/stat. */
static void fuzz_file(char *text, size_t size)
{
	struct tail tail = { .lines.take = take_log_line };
	_cleanup_close_ int fd = open_scratch();
	_cleanup_free_ char *words = NULL;
	struct error error;
	uint64_t value;
	double scale;

	require(file_write_all(fd, text, size / 2) == 0);
	require(tail_read(&tail, scratch_file.text, &scale, &error) == 1);
	require(file_write_all(fd, text + size / 2, size - size / 2) == 0);
	require(tail_read(&tail, scratch_file.text, &scale, &error) == 0);
	tail_advice(&tail);
	tail_close(&tail);

	if (files_read_text(scratch_file.text, &words, &error) == 0)
		require(strstr(text, words));
	process_stat(scratch_fd, STAT_FLAGS, &value);
}

static const struct {
	const char *name;
	void (*run)(char *text, size_t size);
} targets[] = {
	{ "bundle", fuzz_bundle },
	{ "nri", fuzz_nri },
	{ "config", fuzz_config },
	{ "setting", fuzz_setting },
	{ "call", fuzz_call },
	{ "logline", fuzz_logline },
	{ "histogram", fuzz_histogram },
	{ "docker", fuzz_docker },
	{ "containerd", fuzz_containerd },
	{ "kernel", fuzz_kernel },
	{ "text", fuzz_text },
	{ "cgroup", fuzz_cgroup },
	{ "record", fuzz_record },
	{ "file", fuzz_file },
	{ "mountinfo", fuzz_mountinfo },
	{ "disk-max", fuzz_disk_max },
	{ "toml", fuzz_toml },
	{ "hook-state", fuzz_hook_state },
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
