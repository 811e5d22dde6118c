#include "daemon/intake/nri/plugin.h"

#include "api/protocol/message.h"

#define PLUGIN_SERVICE "nri.pkg.api.v1alpha1.Plugin"
#define RUNTIME_SERVICE "nri.pkg.api.v1alpha1.Runtime"

/* It changes nothing in a container, so it need not come before any other plugin. */
#define PLUGIN_INDEX "90"

/* gRPC's codes. */
#define CODE_INVALID_ARGUMENT 3
#define CODE_UNIMPLEMENTED 12

/* Of all parts together. A container takes a few KiB. */
#define SYNCHRONIZE_MAX_SIZE (64 * MIB)

#define RESTART_COUNT "io.kubernetes.container.restartCount"

struct call {
	struct plugin *plugin;
	uint32_t stream;
	/* A method may take it over. */
	void *request;
	size_t request_size;
};

static int send_message(struct plugin *plugin, struct ttrpc_header header,
			const ProtobufCMessage *message)
{
	_cleanup_free_ uint8_t *frames = NULL;
	size_t size;

	return frames_pack(header, message, &frames, &size) ?:
		       plugin->send(frames, size, plugin->userdata);
}

static int pack(const ProtobufCMessage *message, ProtobufCBinaryData *payload)
{
	payload->data = malloc(protobuf_c_message_get_packed_size(message) + 1);
	if (!payload->data)
		return -ENOMEM;
	payload->len = protobuf_c_message_pack(message, payload->data);
	return 0;
}

static int respond(const struct call *call, const Nri__Response *response)
{
	const struct ttrpc_header header = { NRI_TO_PLUGIN, call->stream, TTRPC_RESPONSE };

	return send_message(call->plugin, header, &response->base);
}

/* NULL stands for an empty result. */
static int answer(const struct call *call, const ProtobufCMessage *result)
{
	Nri__Response response = NRI__RESPONSE__INIT;
	int r = result ? pack(result, &response.payload) : 0;

	r = r ?: respond(call, &response);
	free(response.payload.data);
	return r;
}

static int refuse(const struct call *call, int code, const char *text)
{
	Nri__Response__Status status = NRI__RESPONSE__STATUS__INIT;
	Nri__Response response = NRI__RESPONSE__INIT;

	status.code = code;
	status.message = (char *)text;
	response.status = &status;
	return respond(call, &response);
}

static int pass_on(struct plugin *plugin, struct report *report)
{
	if (!report)
		return -ENOMEM;
	plugin->report(report, plugin->userdata);
	return 0;
}

static int event_bit(Nri__Event event)
{
	return 1 << (event - 1);
}

/* A start can fall between the runtime's list and its first event, and is then heard of late. */
static int configure(struct call *call)
{
	const Nri__Configuration *request = call->request;
	Nri__Subscription result = NRI__SUBSCRIPTION__INIT;

	call->plugin->runtime = printable(
		format_text("%s %s", request->runtime_name, request->runtime_version).text);
	result.events = event_bit(NRI__EVENT__CREATE_CONTAINER) |
			event_bit(NRI__EVENT__START_CONTAINER) |
			event_bit(NRI__EVENT__POST_START_CONTAINER);
	return answer(call, &result.base);
}

static const Nri__Pod *find_pod(const struct plugin *plugin, const char *id)
{
	for (size_t part = 0; part < plugin->n_parts; part++)
		for (size_t i = 0; i < plugin->parts[part]->n_pods; i++)
			if (streq(plugin->parts[part]->pods[i]->id, id))
				return plugin->parts[part]->pods[i];
	return NULL;
}

static int report_part(struct plugin *plugin, const Nri__SynchronizeRequest *part)
{
	int r = 0;

	for (size_t i = 0; r == 0 && i < part->n_containers; i++) {
		const Nri__Pod *pod = find_pod(plugin, part->containers[i]->pod_id);

		if (pod)
			r = pass_on(plugin, report_container(pod, part->containers[i]));
	}
	return r;
}

static void forget_parts(struct plugin *plugin)
{
	for (; plugin->n_parts > 0; plugin->n_parts--)
		message_freep(&plugin->parts[plugin->n_parts - 1]);
	free(TAKE_PTR(plugin->parts));
	plugin->parts_size = 0;
}

/* The runtime starts nothing until it has the answer, so that comes before the work. */
static int synchronize(struct call *call)
{
	Nri__SynchronizeResponse result = NRI__SYNCHRONIZE_RESPONSE__INIT;
	struct plugin *plugin = call->plugin;
	Nri__SynchronizeRequest **part;
	int r;

	plugin->parts_size += sizeof(**part) + call->request_size;
	if (plugin->parts_size > SYNCHRONIZE_MAX_SIZE)
		return -EMSGSIZE;
	/* NOLINTNEXTLINE(bugprone-sizeof-expression): it is an array of pointers. */
	part = APPEND(plugin->parts, plugin->n_parts);
	if (!part)
		return -ENOMEM;
	*part = TAKE_PTR(call->request);
	result.more = (*part)->more;
	r = answer(call, &result.base);
	if (result.more)
		return r;

	for (size_t i = 0; r == 0 && i < plugin->n_parts; i++)
		r = report_part(plugin, plugin->parts[i]);
	forget_parts(plugin);
	plugin->is_synchronized = true;
	return r ?: pass_on(plugin, report_state(REPORT_CONNECTED, plugin->runtime));
}

static bool is_restart(const Nri__Container *container)
{
	for (size_t i = 0; i < container->n_annotations; i++) {
		const Nri__Annotation *annotation = container->annotations[i];

		if (streq(annotation->key, RESTART_COUNT))
			return annotation->value.len > 0 && annotation->value.data[0] != '0';
	}
	return false;
}

/* A container that has run before, perhaps since before the plugin came, must come back. */
static int create_container(struct call *call)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	const Nri__ContainerRequest *request = call->request;
	_cleanup_report_ struct report *report = NULL;
	struct error error;
	int r = 0;

	if (request->pod && request->container && !is_restart(request->container))
		report = report_container(request->pod, request->container);
	if (report)
		r = bundle_settings_here(&report->bundle, false, &settings, &error);
	if (r == -EINVAL || r == -ENODEV)
		return refuse(call, CODE_INVALID_ARGUMENT, error.text);
	return answer(call, NULL);
}

/* A home is to be set before the container's first instruction. Nothing else is waited for. */
static int report_start(struct call *call, Nri__Event event, const Nri__Pod *pod,
			const Nri__Container *container)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	struct report *report;
	struct error error;

	if (!pod || !container ||
	    (event != NRI__EVENT__START_CONTAINER && event != NRI__EVENT__POST_START_CONTAINER))
		return answer(call, NULL);
	report = report_container(pod, container);
	if (report && event == NRI__EVENT__START_CONTAINER &&
	    bundle_settings(&report->bundle, false, &settings, &error) == 0)
		report->is_awaited = settings.home != HOME_NONE;
	return pass_on(call->plugin, report) ?: answer(call, NULL);
}

static int state_change(struct call *call)
{
	const Nri__StateChange *request = call->request;

	return report_start(call, request->event, request->pod, request->container);
}

static int start_container(struct call *call)
{
	const Nri__ContainerRequest *request = call->request;

	return report_start(call, NRI__EVENT__START_CONTAINER, request->pod, request->container);
}

static int post_start_container(struct call *call)
{
	const Nri__ContainerRequest *request = call->request;

	return report_start(call, NRI__EVENT__POST_START_CONTAINER, request->pod,
			    request->container);
}

static const struct method {
	const char *name;
	const ProtobufCMessageDescriptor *request_type;
	int (*serve)(struct call *call);
} methods[] = {
	{ "Configure", &nri__configuration__descriptor, configure },
	{ "Synchronize", &nri__synchronize_request__descriptor, synchronize },
	{ "CreateContainer", &nri__container_request__descriptor, create_container },
	{ "StateChange", &nri__state_change__descriptor, state_change },
	/* From containerd 2.3 on, in place of StateChange. */
	{ "StartContainer", &nri__container_request__descriptor, start_container },
	{ "PostStartContainer", &nri__container_request__descriptor, post_start_container },
};

static int serve(struct call *call, const Nri__Request *request)
{
	const struct method *method = methods;
	int r;

	while (method < methods + ARRAY_SIZE(methods) && !streq(request->method, method->name))
		method++;
	if (streq(request->method, "Shutdown"))
		return answer(call, NULL);
	if (method == methods + ARRAY_SIZE(methods) || !streq(request->service, PLUGIN_SERVICE))
		return refuse(call, CODE_UNIMPLEMENTED, "pageqos has no such method");

	call->request_size = request->payload.len;
	call->request = protobuf_c_message_unpack(method->request_type, NULL, request->payload.len,
						  request->payload.data);
	r = call->request ? method->serve(call) : -EBADMSG;
	message_freep(&call->request);
	return r;
}

static int on_registered(struct plugin *plugin, const uint8_t *body, size_t size)
{
	_cleanup_message_ Nri__Response *response = nri__response__unpack(NULL, size, body);

	if (response && response->status && response->status->code != 0)
		return error_set(&plugin->error, -ECONNREFUSED,
				 "The runtime refuses the plugin: %s",
				 printable(response->status->message).text);
	return response ? 0 : -EBADMSG;
}

static int on_message(struct ttrpc_header header, const uint8_t *body, size_t size, void *plugin)
{
	struct call call = { .plugin = plugin, .stream = header.stream };
	_cleanup_message_ Nri__Request *request = NULL;

	if (header.connection == NRI_TO_RUNTIME && header.type == TTRPC_RESPONSE)
		return on_registered(plugin, body, size);
	if (header.connection == NRI_TO_PLUGIN && header.type == TTRPC_REQUEST)
		request = nri__request__unpack(NULL, size, body);
	return request ? serve(&call, request) : -EBADMSG;
}

int plugin_start(struct plugin *plugin)
{
	Nri__Registration registration = NRI__REGISTRATION__INIT;
	Nri__Request request = NRI__REQUEST__INIT;
	int r;

	plugin->reader = (struct frame_reader){ .on_message = on_message, .userdata = plugin };
	registration.name = "pageqos";
	registration.index = PLUGIN_INDEX;
	request.service = RUNTIME_SERVICE;
	request.method = "RegisterPlugin";
	r = pack(&registration.base, &request.payload) ?:
		    send_message(plugin, (struct ttrpc_header){ NRI_TO_RUNTIME, 1, TTRPC_REQUEST },
				 &request.base);
	free(request.payload.data);
	return r < 0 ? error_errno(&plugin->error, r, "Cannot register with the runtime") : 0;
}

int plugin_receive(struct plugin *plugin, const uint8_t *bytes, size_t size)
{
	int r = frames_read(&plugin->reader, bytes, size);

	if (r < 0 && !plugin->error.text[0])
		error_errno(&plugin->error, r, "Cannot answer the runtime");
	return r;
}

void plugin_free(struct plugin *plugin)
{
	forget_parts(plugin);
	frame_reader_free(&plugin->reader);
}
