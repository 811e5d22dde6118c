#include "daemon/backend/iocost_files.h"

#include <math.h>
#include <sys/sysmacros.h>

#include "daemon/os/cgroup.h"
#include "daemon/os/keyed.h"

#define QOS_FILE "/io.cost.qos"
#define MODEL_FILE "/io.cost.model"
#define FILE_MAX_SIZE MIB

/*
 * The rate is pinned and the percentiles are off, so iocost admits what the model says. The
 * latencies then only set its period, to twice as long. That is how soon unused time goes to
 * others, and a cgroup can save up half of it for a burst.
 */
#define QOS "enable=1 ctrl=user rpct=0.00 rlat=25000 wpct=0.00 wlat=25000 min=100.00 max=100.00"

/* A model gives the rate of requests of this size, with the cost of their bytes. */
#define MODEL_REQUEST_BYTES 4096

/* No disk is this fast, and iocost divides by the rates. */
#define RATE_MAX 1e12

struct change {
	dev_t device;
	struct iocost_settings settings;
	int result;
};

static int read_line(const char *file, dev_t device, struct short_text *found)
{
	_cleanup_free_ char *text = NULL;
	int r = file_read(AT_FDCWD, cgroup_path(file).text, FILE_MAX_SIZE, &text, NULL);

	*found = (struct short_text){};
	for (const char *line = text; r == 0 && line; line = next_line(line)) {
		const char *rest = line + strcspn(line, " \n");

		if (line_device(line) == device && *rest++ == ' ')
			*found = format_text("%.*s", (int)strcspn(rest, "\n"), rest);
	}
	return r;
}

int iocost_read(dev_t device, struct iocost_settings *settings)
{
	*settings = (struct iocost_settings){};
	return read_line(QOS_FILE, device, &settings->qos) ?:
		       read_line(MODEL_FILE, device, &settings->model);
}

static int write_line(const char *file, dev_t device, const struct short_text *line)
{
	const struct short_text text =
		format_text("%u:%u %s", major(device), minor(device), line->text);

	return line->text[0] ? file_write_text(AT_FDCWD, cgroup_path(file).text, text.text) : 0;
}

/* iocost is never on with a model that was not meant for it. */
static void write_change(void *data)
{
	struct change *change = data;
	const struct iocost_settings *settings = &change->settings;
	int r = 0;

	if (!iocost_is_enabled(settings))
		r = write_line(QOS_FILE, change->device, &settings->qos);
	if (r == 0)
		r = write_line(MODEL_FILE, change->device, &settings->model);
	if (r == 0 && iocost_is_enabled(settings))
		r = write_line(QOS_FILE, change->device, &settings->qos);
	change->result = r;
}

int iocost_write(dev_t device, const struct iocost_settings *settings, uint64_t wait_usec,
		 struct job **overdue)
{
	/* An overdue thread goes on reading its job's type, but for the time to wait. */
	static struct job_type type = { .work = write_change, .data_size = sizeof(struct change) };
	struct change change = { .device = device, .settings = *settings };

	type.wait_usec = wait_usec;
	return job_run(&type, &change, overdue) ?: change.result;
}

bool iocost_is_enabled(const struct iocost_settings *settings)
{
	return after_prefix(settings->qos.text, "enable=1");
}

static double rate_of(double seconds)
{
	return round(CLAMP(1 / seconds, 1, RATE_MAX));
}

struct iocost_settings iocost_settings_for(const struct costs *charges)
{
	const double *of = charges->of;
	double reads = rate_of(of[READ_IOS] + MODEL_REQUEST_BYTES * of[READ_BYTES]);
	double writes = rate_of(of[WRITE_IOS] + MODEL_REQUEST_BYTES * of[WRITE_BYTES]);
	struct iocost_settings settings = { .qos = { QOS } };

	/* No counter tells sequential requests from random ones, so they cost the same. */
	settings.model = format_text(
		"ctrl=user model=linear rbps=%.0f rseqiops=%.0f rrandiops=%.0f "
		"wbps=%.0f wseqiops=%.0f wrandiops=%.0f",
		rate_of(of[READ_BYTES]), reads, reads, rate_of(of[WRITE_BYTES]), writes, writes);
	return settings;
}

/* A rate of 0 makes a term free. */
static double seconds_of(const struct short_text *model, const char *key)
{
	uint64_t rate = line_value(model->text, key, 0);

	return 1 / (rate > 0 ? (double)rate : RATE_MAX);
}

struct costs iocost_charges(const struct iocost_settings *settings)
{
	const struct short_text *model = &settings->model;
	double read = seconds_of(model, "rbps"), write = seconds_of(model, "wbps");

	return (struct costs){ {
		[READ_IOS] = MAX(seconds_of(model, "rrandiops") - MODEL_REQUEST_BYTES * read, 0),
		[READ_BYTES] = read,
		[WRITE_IOS] = MAX(seconds_of(model, "wrandiops") - MODEL_REQUEST_BYTES * write, 0),
		[WRITE_BYTES] = write,
	} };
}

/* Any number that is written makes a line the user's, so the kernel's own are asked for by name. */
struct iocost_settings iocost_reverse(const struct iocost_settings *original)
{
	struct iocost_settings settings = *original;

	if (!strstr(original->qos.text, "ctrl=user"))
		settings.qos = (struct short_text){ "enable=0 ctrl=auto" };
	if (!strstr(original->model.text, "ctrl=user"))
		settings.model = (struct short_text){ "ctrl=auto" };
	return settings;
}
