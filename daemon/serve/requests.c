#include "daemon/serve/requests.h"

#include "api/protocol/client.h"
#include "api/protocol/message.h"
#include "daemon/serve/status.h"

static int get_status(const struct service *service, const char *name, struct arena *arena,
		      Pageqos__Response *response, struct error *error)
{
	struct container *only = NULL;
	int r = name[0] ? registry_find(service->registry, name, &only, error) : 0;

	if (r < 0)
		return r;
	response->status = status_build(service, only, arena);
	return response->status ? 0 : error_errno(error, -ENOMEM, "Cannot put the status together");
}

static int dispatch(const struct service *service, uid_t user, const Pageqos__Request *request,
		    struct arena *arena, Pageqos__Response *response, struct error *error)
{
	struct container *changed = NULL;
	int r;

	if (!request)
		return error_set(error, -EBADMSG, "The request is not a pageqos.Request");
	if (request->version != PROTOCOL_VERSION)
		return error_set(error, -EPROTONOSUPPORT,
				 "The request has protocol version %u, and pageqosd speaks %u; "
				 "after an upgrade, run `systemctl restart pageqosd`",
				 request->version, PROTOCOL_VERSION);
	if (request->command_case == PAGEQOS__REQUEST__COMMAND__NOT_SET)
		return error_set(error, -EOPNOTSUPP, "This pageqosd does not know that command");
	if (request->command_case == PAGEQOS__REQUEST__COMMAND_GET_STATUS)
		return get_status(service, request->get_status->container, arena, response, error);
	if (user != 0)
		return error_set(error, -EPERM, "Only root may change anything");

	r = service->change(request, &changed, error, service->userdata);
	/* The settings are stored, so the call has succeeded even without their status. */
	if (r == 0 && changed)
		response->status = status_build(service, changed, arena);
	return r;
}

int request_serve(const struct service *service, uid_t user, const uint8_t *packed, size_t size,
		  uint8_t **frame, size_t *frame_size)
{
	_cleanup_message_ Pageqos__Request *request = pageqos__request__unpack(NULL, size, packed);
	Pageqos__Response response = PAGEQOS__RESPONSE__INIT;
	_cleanup_arena_ struct arena arena = {};
	struct error error;

	response.version = PROTOCOL_VERSION;
	response.error = -dispatch(service, user, request, &arena, &response, &error);
	if (response.error)
		response.message = error.text;
	return frame_pack(&response.base, frame, frame_size);
}
