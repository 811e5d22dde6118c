#include "daemon/os/log.h"

#include <stdarg.h>
#include <systemd/sd-journal.h>

#define LINE_SIZE 1536
#define REPEAT_AFTER_USEC (60 * USEC_PER_SEC)

/* A few for each container. */
#define RECENT_MAX 4096

static struct {
	uint64_t hash;
	uint64_t seen_usec;
} recent[RECENT_MAX];
static uint64_t error_count;

/* A fault that recurs every tick is logged once, however long it lasts. */
static bool is_repeat(const char *text)
{
	uint64_t now = now_usec(), hash = hash_text(HASH_START, text);
	size_t oldest = 0;

	for (size_t i = 0; i < RECENT_MAX && recent[oldest].seen_usec; i++) {
		if (recent[i].hash == hash)
			return now - TAKE(recent[i].seen_usec, now) < REPEAT_AFTER_USEC;
		if (recent[i].seen_usec < recent[oldest].seen_usec)
			oldest = i;
	}
	recent[oldest].hash = hash;
	recent[oldest].seen_usec = now;
	return false;
}

int log_at(int priority, int code, const char *format, ...)
{
	char text[LINE_SIZE];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	if (code < 0)
		snprintf(strchr(text, 0), sizeof(text) - strlen(text), ": %s", strerror(-code));
	error_count += priority == LOG_ERR;
	if (priority != LOG_INFO && is_repeat(text))
		return code;
	if (!getenv("INVOCATION_ID") || !getenv("NOTIFY_SOCKET") ||
	    sd_journal_print(priority, "%s", text) < 0)
		fprintf(stderr, "pageqosd: %s\n", text);
	return code;
}

uint64_t log_error_count(void)
{
	return error_count;
}
