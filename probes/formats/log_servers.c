#include "probes/formats/log_servers.h"

#include "api/base/parse.h"

static bool consists_of(const struct log_field *field, const char *characters)
{
	return !field->name[0] && !field->opener && field->value.length > 0 &&
	       strspn(field->value.text, characters) == field->value.length;
}

static size_t count_of(const struct log_field *field, char character)
{
	size_t count = 0;

	for (size_t i = 0; i < field->value.length; i++)
		count += field->value.text[i] == character;
	return count;
}

bool log_is_whole(const struct log_field *field)
{
	return consists_of(field, DIGITS);
}

const struct log_field *log_request(const struct log_fields *fields)
{
	for (const struct log_field *field = fields->of; field < fields->of + fields->count;
	     field++)
		if (field->opener == '"' && !field->name[0] && !field->is_clients)
			return field;
	return NULL;
}

/* [DATE] "REQUEST" STATUS FLAGS ... RECEIVED SENT DURATION UPSTREAM "FORWARDED-FOR" */
static const struct log_field *find_envoys(const struct log_fields *fields)
{
	const struct log_field *of = fields->of;

	if (fields->count < 9 || of[0].opener != '[' || of[1].opener != '"' ||
	    !log_is_whole(&of[2]) || log_is_whole(&of[3]))
		return NULL;
	for (size_t i = 6; i + 2 < fields->count; i++)
		if (log_is_whole(&of[i - 2]) && log_is_whole(&of[i - 1]) && log_is_whole(&of[i]) &&
		    consists_of(&of[i + 1], DIGITS "-") && of[i + 2].opener == '"')
			return &of[i];
	return NULL;
}

/* [DATE] FRONTEND BACKEND/SERVER TR/Tw/Tc/Tr/Ta STATUS */
static const struct log_field *find_haproxys(const struct log_fields *fields)
{
	const struct log_field *of = fields->of;

	for (size_t i = 3; i < fields->count && of[i].opener != '"'; i++)
		if (of[i - 3].opener == '[' && count_of(&of[i - 1], '/') == 1 &&
		    consists_of(&of[i], DIGITS "/+-") && count_of(&of[i], '/') == 4)
			return &of[i];
	return NULL;
}

/* DATE DURATION CLIENT RESULT/STATUS SIZE METHOD URL */
static const struct log_field *find_squids(const struct log_fields *fields)
{
	const struct log_field *of = fields->of;

	if (fields->count < 7 || !consists_of(&of[0], DIGITS ".") || count_of(&of[0], '.') != 1 ||
	    !log_is_whole(&of[1]) || count_of(&of[3], '/') != 1 || !log_is_whole(&of[4]))
		return NULL;
	return &of[1];
}

static const struct log_server servers[] = {
	{ "Envoy", 1e3, .find = find_envoys },
	{ "HAProxy", 1e3, .find = find_haproxys },
	{ "Squid", 1e3, .find = find_squids },
	{ "Envoy", 1e3, NULL, "duration", "response_flags upstream_cluster upstream_service_time" },
	{ "Traefik", 1e-3, NULL, "Duration", "DownstreamStatus OriginDuration RequestCount" },
	{ "Caddy", 1e6, NULL, "duration", "request.remote_ip request.remote_addr" },
	{ "Kong", 1e3, NULL, "latencies.request", "latencies.kong" },
	{ "pino-http", 1e3, NULL, "responseTime", "res.statusCode" },
	{ "Lograge", 1e3, NULL, "duration", "controller" },
	{ "Echo", 1e-3, NULL, "latency", "latency_human" },
	{ "Elastic Common Schema", 1e-3, NULL, "event.duration", "event.duration" },
};

static const struct log_field *find_by_keys(const struct log_server *server,
					    const struct log_fields *fields)
{
	const struct log_field *time = log_find(fields, server->key);

	for (size_t i = 0; time && !time->is_clients && i < fields->count; i++)
		if (fields->of[i].name[0] && is_one_of(fields->of[i].name, server->other_keys))
			return time;
	return NULL;
}

const struct log_server *log_recognize(const struct log_fields *fields,
				       const struct log_field **field)
{
	for (const struct log_server *server = servers; server < servers + ARRAY_SIZE(servers);
	     server++) {
		*field = server->find ? server->find(fields) : find_by_keys(server, fields);
		if (*field)
			return server;
	}
	return NULL;
}
