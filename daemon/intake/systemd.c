#include "daemon/intake/systemd.h"

#include <ctype.h>
#include <errno.h>

#include "api/base/text.h"

#define SERVICE "org.freedesktop.systemd1"
#define MANAGER_PATH "/org/freedesktop/systemd1"
#define UNITS_PATH MANAGER_PATH "/unit"
#define PROPERTIES "org.freedesktop.DBus.Properties"

/* systemd's own socket, for a node without a bus. */
#define DIRECT_ADDRESS "unix:path=/run/systemd/private"

/* The system bus refuses a connection's calls beyond 128 at a time. */
#define CALLS_MAX 64

static void go_through_list(struct systemd *systemd);

static void count_call(struct systemd *systemd, int result)
{
	systemd->n_calls += result >= 0;
	systemd->error = result < 0 ? result : systemd->error;
}

/* A unit may have gone since it was asked about, which is no fault. */
static int on_cgroup(sd_bus_message *reply, void *userdata, _unused_ sd_bus_error *error)
{
	struct systemd *systemd = userdata;
	const char *path = "";

	if (sd_bus_message_is_method_error(reply, SD_BUS_ERROR_NO_REPLY))
		systemd->error = -ETIMEDOUT;
	else if (!sd_bus_message_is_method_error(reply, NULL))
		sd_bus_message_read(reply, "v", "s", &path);
	systemd->n_calls--;
	go_through_list(systemd);
	systemd->on_cgroup(path, systemd->n_calls == 0, systemd->userdata);
	return 0;
}

/* The property is in the interface of the unit's type: that of web.service ends in ".Service". */
static void ask_for_cgroup(struct systemd *systemd, const char *name, const char *object)
{
	const char *type = strrchr(name, '.');

	if (!type || !type[1] || !systemd->wants(name, systemd->userdata))
		return;
	count_call(systemd, sd_bus_call_method_async(
				    systemd->bus, NULL, SERVICE, object, PROPERTIES, "Get",
				    on_cgroup, systemd, "ss",
				    format_text(SERVICE ".%c%s", toupper(type[1]), type + 2).text,
				    "ControlGroup"));
}

static void go_through_list(struct systemd *systemd)
{
	const char *name, *object;

	while (systemd->list && systemd->n_calls < CALLS_MAX)
		if (sd_bus_message_read(systemd->list, "(ssssssouso)", &name, NULL, NULL, NULL,
					NULL, NULL, &object, NULL, NULL, NULL) > 0)
			ask_for_cgroup(systemd, name, object);
		else
			systemd->list = sd_bus_message_unref(systemd->list);
}

static int on_list(sd_bus_message *reply, void *userdata, _unused_ sd_bus_error *error)
{
	struct systemd *systemd = userdata;
	int r = -sd_bus_message_get_errno(reply) ?:
			sd_bus_message_enter_container(reply, 'a', "(ssssssouso)");

	if (r < 0)
		systemd->error = r;
	else
		sd_bus_message_unref(TAKE(systemd->list, sd_bus_message_ref(reply)));
	systemd->n_calls--;
	go_through_list(systemd);
	return 0;
}

/* A job's end would be too late: a backup's service runs only while it is starting. */
static int on_unit_changed(sd_bus_message *signal, void *userdata, _unused_ sd_bus_error *error)
{
	const char *object = sd_bus_message_get_path(signal);
	struct systemd *systemd = userdata;
	_cleanup_free_ char *name = NULL;

	/* The bus checks the sender of a broadcast, but any user can send a signal to us alone. */
	if (sd_bus_message_get_destination(signal))
		return 0;
	if (systemd->n_calls >= CALLS_MAX)
		systemd->is_behind = true;
	else if (sd_bus_path_decode(object, UNITS_PATH, &name) > 0)
		ask_for_cgroup(systemd, name, object);
	return 0;
}

static int open_bus(struct systemd *systemd)
{
	int r = sd_bus_open_system(&systemd->bus);

	if (r < 0 && (r = sd_bus_new(&systemd->bus)) >= 0 &&
	    (r = sd_bus_set_address(systemd->bus, DIRECT_ADDRESS)) >= 0)
		r = sd_bus_start(systemd->bus);
	/* Or a stop would wait for a bus that hangs, with all limits still in force. */
	if (r >= 0 && (r = sd_bus_set_close_on_exit(systemd->bus, false)) >= 0)
		r = sd_bus_attach_event(systemd->bus, systemd->event, SD_EVENT_PRIORITY_NORMAL);
	if (r >= 0)
		r = sd_bus_add_match_async(systemd->bus, NULL,
					   "type=signal,sender=" SERVICE ",interface=" PROPERTIES
					   ",member=PropertiesChanged,arg0=" SERVICE ".Unit",
					   on_unit_changed, NULL, systemd);
	if (r >= 0)
		r = sd_bus_call_method_async(systemd->bus, NULL, SERVICE, MANAGER_PATH,
					     SERVICE ".Manager", "Subscribe", NULL, NULL, NULL);
	return r;
}

void systemd_list(struct systemd *systemd, uint64_t wait_usec)
{
	uint64_t end_usec = now_usec() + wait_usec;
	int r = 0;

	systemd->is_behind = false;
	if (!systemd_is_heard(systemd)) {
		systemd_close(systemd);
		r = open_bus(systemd);
	}
	if (r >= 0)
		r = sd_bus_call_method_async(systemd->bus, NULL, SERVICE, MANAGER_PATH,
					     SERVICE ".Manager", "ListUnitsFiltered", on_list,
					     systemd, "as", 4, "active", "activating", "reloading",
					     "deactivating");
	count_call(systemd, r);

	while (systemd->n_calls > 0 && now_usec() < end_usec &&
	       (r = sd_bus_process(systemd->bus, NULL)) >= 0)
		if (r == 0)
			sd_bus_wait(systemd->bus, sub_or_zero(end_usec, now_usec()));
}

bool systemd_is_heard(const struct systemd *systemd)
{
	return systemd->error == 0 && sd_bus_is_open(systemd->bus) > 0 &&
	       (!systemd->is_behind || systemd->n_calls > 0);
}

void systemd_close(struct systemd *systemd)
{
	systemd->bus = sd_bus_close_unref(systemd->bus);
	systemd->list = sd_bus_message_unref(systemd->list);
	systemd->n_calls = 0;
	systemd->error = 0;
}
