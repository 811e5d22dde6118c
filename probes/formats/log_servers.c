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

bool log_is_haproxys_timers(const struct log_field *field)
{
	return consists_of(field, DIGITS "/+-") && count_of(field, '/') == 4;
}

/* [DATE] FRONTEND BACKEND/SERVER TR/Tw/Tc/Tr/Ta STATUS */
static const struct log_field *find_haproxys(const struct log_fields *fields)
{
	const struct log_field *of = fields->of;

	for (size_t i = 3; i < fields->count && of[i].opener != '"'; i++)
		if (of[i - 3].opener == '[' && count_of(&of[i - 1], '/') == 1 &&
		    log_is_haproxys_timers(&of[i]))
			return &of[i];
	return NULL;
}

/* "REQUEST" STATUS SIZE "" "" PORT MSEC "FRONTEND" "BACKEND" "SERVER" TR Tw Tc Tr Ta */
static const struct log_field *find_haproxys_clf(const struct log_fields *fields)
{
	static const char form[] = "q00qq00qqq00000";
	const struct log_field *field = log_request(fields);

	if (!field || field + strlen(form) > fields->of + fields->count)
		return NULL;
	for (const char *kind = form; *kind; kind++, field++)
		if (*kind == 'q' ? field->opener != '"' : !consists_of(field, DIGITS "+-"))
			return NULL;
	return field - 1;
}

/* [YEAR-MONTH-DAY TIME] CLIENT - "REQUEST" STATUS DURATION */
static const struct log_field *find_granians(const struct log_fields *fields)
{
	const struct log_field *of = fields->of;

	if (fields->count < 6 || of[0].opener != '[' || count_of(&of[0], ' ') == 0 ||
	    count_of(&of[0], '/') > 0 || !span_is(of[2].value, "-") || of[3].opener != '"' ||
	    !log_is_whole(&of[4]) || count_of(&of[5], '.') != 1)
		return NULL;
	return &of[5];
}

/* "REQUEST" STATUS SCRIPT DURATION MEMORY CPU% */
static const struct log_field *find_php_fpms(const struct log_fields *fields)
{
	const struct log_field *end = fields->of + fields->count;

	if (fields->count < 6 || !consists_of(end - 1, DIGITS ".%") ||
	    count_of(end - 1, '%') != 1 || !log_is_whole(end - 2) || count_of(end - 3, '.') != 1)
		return NULL;
	return end - 3;
}

/* After its logger's name, the common log format and the time, which may lack its "ms". */
static const struct log_field *find_reactor_nettys(const struct log_fields *fields)
{
	static const char logger[] = "http.server.AccessLog";
	const struct log_field *request = log_request(fields), *end = fields->of + fields->count;

	if (!request || end - request < 4 || !log_is_whole(end - 1))
		return NULL;
	/* The user's name follows the dash, and is a client's choice. */
	for (const struct log_field *at = fields->of; at < request && !span_is(at->value, "-");
	     at++)
		if (memmem(at->value.text, at->value.length, logger, strlen(logger)))
			return end - 1;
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

/* (USER) ... => generated SIZE bytes in TIME msecs. The user's name may hold anything. */
static const struct log_field *find_uwsgis(const struct log_fields *fields)
{
	for (size_t i = fields->count; i-- > 5;)
		if (span_is(fields->of[i - 5].value, "=>") &&
		    span_is(fields->of[i - 4].value, "generated"))
			return &fields->of[i];
	return NULL;
}

static const struct log_server servers[] = {
	{ "Envoy", 1e3, .find = find_envoys },
	{ "HAProxy", 1e3, .find = find_haproxys },
	{ "HAProxy", 1e3, .find = find_haproxys_clf },
	{ "Granian", 1e3, .find = find_granians },
	/* Its seconds and its milliseconds both have three decimals. */
	{ "php-fpm", 0, .find = find_php_fpms },
	{ "Reactor Netty", 1e3, .find = find_reactor_nettys },
	{ "Squid", 1e3, .find = find_squids },
	{ "uWSGI", 1e3, .find = find_uwsgis },
	{ "Envoy", 1e3, .key = "duration",
	  "response_flags upstream_cluster upstream_service_time" },
	{ "Traefik", 1e-3, .key = "Duration", "DownstreamStatus OriginDuration RequestCount" },
	{ "Caddy", 1e6, .key = "duration", "request.remote_ip request.remote_addr" },
	{ "Kong", 1e3, .key = "latencies.request", "latencies.kong" },
	{ "pino-http", 1e3, .key = "responseTime", "res.statusCode" },
	{ "Lograge", 1e3, .key = "duration", "controller", "format" },
	{ "Solr", 1e3, .key = "QTime", "webapp params" },
	{ "Echo", 1e-3, .key = "latency", "latency_human" },
	{ "Elastic Common Schema", 1e-3, .key = "event.duration", "event.duration" },
};

static const struct log_field *find_by_keys(const struct log_server *server,
					    const struct log_fields *fields)
{
	const struct log_field *time = log_find(fields, server->key);

	if (server->needed_key && !log_find(fields, server->needed_key))
		return NULL;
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
