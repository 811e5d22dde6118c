#include "daemon/serve/requests.h"

#include <errno.h>

#include "api/protocol/client.h"
#include "daemon/serve/status.h"

struct call {
	struct node *node;
	const Pageqos__Request *request;
	Pageqos__Response response;
	struct status status;
	struct error error;
};

static int records_changed(struct call *call)
{
	registry_scan(&call->node->registry);
	node_place(call->node);
	return 0;
}

static int get_status(struct call *call)
{
	const struct registry *registry = &call->node->registry;
	const char *name = call->request->get_status->container;
	ssize_t index = name[0] ? registry_find(registry, name, &call->error) : 0;
	int r;

	if (index < 0)
		return (int)index;
	r = status_build(call->node, name[0] ? registry->containers[index] : NULL, &call->status);
	if (r < 0)
		return error_errno(&call->error, r, "Cannot put the status together");
	call->response.status = &call->status.message;
	return 0;
}

/* Applies all of the request's changes to the settings that it starts from. */
static int change(const struct settings *old, const Pageqos__Request__Set *request,
		  struct settings *settings, struct error *error)
{
	int r = settings_copy(old, settings, error);

	for (size_t i = 0; r == 0 && i < request->n_settings; i++)
		r = settings_set_named(settings, request->settings[i]->key,
				       request->settings[i]->value, error);
	return r				       ?:
		       settings_check(settings, error) ?:
		       settings_check_nodes(SYSTEM_DIR, settings, error);
}

/* The settings are stored, so the call has succeeded even without their status. */
static void answer_with(struct call *call, const struct container *container)
{
	node_place(call->node);
	if (status_build(call->node, container, &call->status) == 0)
		call->response.status = &call->status.message;
}

static int set(struct call *call)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	struct registry *registry = &call->node->registry;
	ssize_t index = registry_find(registry, call->request->set->container, &call->error);
	struct container *container;
	int r;

	if (index < 0)
		return (int)index;
	container = registry->containers[index];
	r = change(&container->settings, call->request->set, &settings, &call->error);
	if (r == 0 && container_is_unit(container))
		r = units_remember(&call->node->units, registry, container->cgroup->path, &settings,
				   &call->error);
	if (r == 0)
		r = registry_set(registry, container, &settings, &call->error);
	if (r == 0)
		answer_with(call, container);
	return r;
}

static int add(struct call *call)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	struct container *container;
	int r;

	r = change(&SETTINGS_DEFAULT, call->request->add, &settings, &call->error);
	if (r == 0)
		r = units_add(&call->node->units, &call->node->registry,
			      call->request->add->container, &settings, &container, &call->error);
	if (r == 0)
		answer_with(call, container);
	return r;
}

static int remove_unit(struct call *call)
{
	call->node->changes++;
	return units_remove(&call->node->units, &call->node->registry, call->request->remove->unit,
			    &call->error);
}

static int keep_record(struct call *call)
{
	if (call->node->registry.dry_run)
		return error_set(&call->error, -EROFS, "A dry run keeps no records");
	return inbox_add(&call->node->inbox, call->request->keep_record, &call->error);
}

static const struct command {
	Pageqos__Request__CommandCase id;
	bool root_only;
	int (*run)(struct call *call);
} commands[] = {
	{ PAGEQOS__REQUEST__COMMAND_RECORDS_CHANGED, true, records_changed },
	{ PAGEQOS__REQUEST__COMMAND_GET_STATUS, false, get_status },
	{ PAGEQOS__REQUEST__COMMAND_SET, true, set },
	{ PAGEQOS__REQUEST__COMMAND_ADD, true, add },
	{ PAGEQOS__REQUEST__COMMAND_REMOVE, true, remove_unit },
	{ PAGEQOS__REQUEST__COMMAND_KEEP_RECORD, true, keep_record },
};

static int dispatch(struct call *call, uid_t user)
{
	if (!call->request)
		return error_set(&call->error, -EBADMSG, "The request is not a pageqos.Request");
	if (call->request->version != PROTOCOL_VERSION)
		return error_set(&call->error, -EPROTONOSUPPORT,
				 "The request has protocol version %u, and pageqosd speaks %u; "
				 "after an upgrade, run `systemctl restart pageqosd`",
				 call->request->version, PROTOCOL_VERSION);

	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (commands[i].id != call->request->command_case)
			continue;
		if (commands[i].root_only && user != 0)
			return error_set(&call->error, -EPERM, "Only root may change anything");
		return commands[i].run(call);
	}
	return error_set(&call->error, -EOPNOTSUPP, "This pageqosd does not know that command");
}

int request_serve(struct node *node, uid_t user, const uint8_t *packed, size_t size,
		  uint8_t **frame, size_t *frame_size)
{
	Pageqos__Request *request = pageqos__request__unpack(NULL, size, packed);
	struct call call = { .node = node,
			     .request = request,
			     .response = PAGEQOS__RESPONSE__INIT };
	int r;

	call.response.version = PROTOCOL_VERSION;
	call.response.error = -dispatch(&call, user);
	if (call.response.error)
		call.response.message = call.error.text;

	r = frame_pack(&call.response.base, frame, frame_size);
	status_free(&call.status);
	if (request)
		pageqos__request__free_unpacked(request, NULL);
	return r;
}
