#include "shim/call.h"

#include <syslog.h>

#include "api/base/file.h"
#include "api/base/json.h"
#include "api/base/parse.h"
#include "api/settings/programs.h"

/* The flags of runc and crun that take a value. */
#define GLOBAL_FLAGS "root log log-format log-level rootless criu cgroup-manager"
#define VERB_FLAGS                                                                        \
	"bundle b config f console-socket pid-file preserve-fds pidfd-socket image-path " \
	"work-path empty-ns lsm-profile lsm-mount-context manage-cgroups-mode"

/* These make a runtime print something and end. */
#define PRINTING_FLAGS "help h ? usage version v V"

struct flag {
	char name[32];
	/* NULL for a switch. */
	const char *value;
};

static bool is_flag(const char *word)
{
	return word[0] == '-' && word[1] && !streq(word, "--");
}

/* Takes one dash or two, and a value with or without "=". Leaves *argv at the flag's last word. */
static struct flag read_flag(char *const **argv, const char *with_value)
{
	const char *word = **argv;
	const char *name = word + (word[1] == '-' ? 2 : 1);
	const char *equals = strchrnul(name, '=');
	struct flag flag = {};

	snprintf(flag.name, sizeof(flag.name), "%.*s", (int)(equals - name), name);
	if (is_one_of(flag.name, with_value))
		flag.value = *equals ? equals + 1 : (*argv)[1] ? *++*argv : NULL;
	else if (word[1] == 'b')
		flag = (struct flag){ "b", word + 2 };
	return flag;
}

static void parse_verb(char *const *argv, struct call *call)
{
	if (!is_one_of(*argv, "create run restore"))
		return;

	call->bundle = ".";
	while (*++argv && !streq(*argv, "--")) {
		struct flag flag = is_flag(*argv) ? read_flag(&argv, VERB_FLAGS) : (struct flag){};

		if (is_one_of(flag.name, PRINTING_FLAGS)) {
			call->bundle = NULL;
			return;
		}
		if (flag.value && is_one_of(flag.name, "bundle b"))
			call->bundle = flag.value[0] ? flag.value : ".";
		call->other_config |= is_one_of(flag.name, "config f");
	}
}

/* runc takes a path. crun also takes "file:PATH", "syslog:ID" and "journald:ID". */
static void parse_log(const char *value, struct call *call)
{
	call->syslog_name = after_prefix(value, "syslog:") ?: after_prefix(value, "journald:");
	call->log = call->syslog_name ? NULL : after_prefix(value, "file:") ?: value;
}

struct call call_parse(char *const *argv)
{
	struct call call = {};

	while (*++argv && is_flag(*argv)) {
		struct flag flag = read_flag(&argv, GLOBAL_FLAGS);

		if (is_one_of(flag.name, PRINTING_FLAGS))
			return call;
		if (flag.value && streq(flag.name, "log"))
			parse_log(flag.value, &call);
		if (flag.value && streq(flag.name, "log-format"))
			call.log_is_json = streq(flag.value, "json");
	}
	if (*argv && streq(*argv, "--"))
		argv++;
	if (*argv)
		parse_verb(argv, &call);
	return call;
}

/* Appends an entry in either of the forms that runc writes. */
static bool append_to_log(const struct call *call, const char *level, const char *text)
{
	_cleanup_fclose_ FILE *log = call->log ? fopen(call->log, "ae") : NULL;
	const struct path message = format_path("pageqos: %s", text);
	time_t now = time(NULL);
	struct tm parts;
	char stamp[32];

	if (!log)
		return false;
	strftime(stamp, sizeof(stamp), "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&now, &parts));
	if (call->log_is_json)
		fprintf(log, "{\"level\":\"%s\",\"msg\":", level);
	else
		fprintf(log, "time=\"%s\" level=%s msg=", stamp, level);
	json_print_string(log, message.text);
	fprintf(log, call->log_is_json ? ",\"time\":\"%s\"}\n" : "\n", stamp);
	return true;
}

/* The journal reads the system log's socket too. */
static bool send_to_syslog(const struct call *call, int priority, const char *text)
{
	if (!call->syslog_name)
		return false;
	openlog(call->syslog_name[0] ? call->syslog_name : WRAPPER_NAME, 0, LOG_USER);
	syslog(priority, "pageqos: %s", text);
	closelog();
	return true;
}

void call_report_error(const struct call *call, const char *text)
{
	append_to_log(call, "error", text);
	send_to_syslog(call, LOG_ERR, text);
	fprintf(stderr, "pageqos: %s\n", text);
}

void call_report_warning(const struct call *call, const char *text)
{
	if (!append_to_log(call, "warning", text) && !send_to_syslog(call, LOG_WARNING, text))
		fprintf(stderr, "pageqos: %s\n", text);
}
