#include "api/settings/probe_url.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <strings.h>

#include "api/base/parse.h"
#include "api/base/text.h"
#include "api/settings/series.h"
#include "api/settings/time_unit.h"

#define SCHEME_ROW(name, scheme, code, ...) { scheme, __VA_ARGS__ },

static const struct scheme {
	const char *name;
	uint16_t default_port;
	unsigned int parts;
	const char *parameters;
	const char *form;
} schemes[] = { PROBE_KINDS(SCHEME_ROW) };

/* Whether the text starts with HOST:PORT or HOST, up to the end of a URL's authority. */
static bool starts_with_address(const char *text)
{
	struct short_text authority = printable_bytes(text, strcspn(text, "/?"));
	uint16_t port = 0;
	char *host;

	return !strchr(authority.text, '@') && parse_host_port(authority.text, &host, &port) == 0;
}

bool probe_url_has_password(const char *text)
{
	static const char *const parameters[] = { "password=", "passwd=", "pass=", "pwd=" };
	const char *separator = strstr(text, "://");

	for (size_t i = 0; i < ARRAY_SIZE(parameters); i++)
		if (strcasestr(text, parameters[i]))
			return true;
	return strchr(text, '@') && !starts_with_address(separator ? separator + 3 : text);
}

static bool is_loopback(const char *host)
{
	struct in6_addr six;
	struct in_addr four;

	if (inet_pton(AF_INET, host, &four) == 1)
		return ntohl(four.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
	if (inet_pton(AF_INET6, host, &six) == 1)
		return memcmp(&six, &in6addr_loopback, sizeof(six)) == 0;
	return strcasecmp(host, "localhost") == 0;
}

/* A percent sign that starts no %XX stays as it is. */
static char *percent_decode(char *text)
{
	char *out = text;

	for (const char *at = text; *at; at++) {
		*out++ = *at;
		if (at[0] == '%' && isxdigit((unsigned char)at[1]) &&
		    isxdigit((unsigned char)at[2]) && !after_prefix(at, "%00")) {
			out[-1] = (char)strtol((const char[]){ at[1], at[2], '\0' }, NULL, 16);
			at += 2;
		}
	}
	*out = '\0';
	return text;
}

static bool set_once(const char **slot, const char *value)
{
	return !TAKE(*slot, value);
}

static bool set_parameter(struct probe_url *url, const char *name, char *value)
{
	if (streq(name, "user"))
		return set_once(&url->user, value);
	if (streq(name, "password-file"))
		return set_once(&url->password_file, value) && is_confined_path(value);
	if (streq(name, "dbname"))
		return set_once(&url->dbname, value);
	if (streq(name, "histogram"))
		return set_once(&url->histogram, percent_decode(value)) && selector_is_valid(value);
	if (streq(name, "field"))
		return set_once(&url->field, percent_decode(value)) && value[strspn(value, "-0")];
	return TAKE(url->unit_usec, time_unit_usec(value, strlen(value))) == 0 &&
	       url->unit_usec > 0;
}

static bool parse_query(char *query, struct probe_url *url)
{
	const struct scheme *scheme = &schemes[url->kind];

	for (char *parameter; (parameter = strsep(&query, "&"));) {
		size_t length = strcspn(parameter, "=");
		struct short_text name = printable_bytes(parameter, length);

		if (is_one_of(lower_case(name.text), scheme->parameters)) {
			if (!parameter[length] || !parameter[length + 1] ||
			    !set_parameter(url, name.text, parameter + length + 1))
				return false;
		} else if (scheme->parts & URL_OTHER_PARAMETERS && length > 0 &&
			   !strpbrk(parameter, " #") && url->n_others < OTHER_PARAMETERS_MAX) {
			url->others[url->n_others++] = parameter;
		} else {
			return false;
		}
	}
	return url->histogram || url->kind != PROBE_PROMETHEUS;
}

/* Takes what follows "://". */
static bool parse_parts(char *text, struct probe_url *url)
{
	const struct scheme *scheme = &schemes[url->kind];
	char *query = scheme->parameters ? strchr(text, '?') : NULL;
	char *slash, *host;

	if (query)
		*query++ = '\0';
	if (!parse_query(query, url))
		return false;

	if (text[0] == '/') {
		url->path = text + 1;
		url->is_socket = scheme->parts & URL_SOCKET;
		return (url->is_socket || scheme->default_port == 0) && text[1] &&
		       is_confined_path(text);
	}

	slash = strchr(text, '/');
	if (slash) {
		*slash = '\0';
		url->path = slash + 1;
	}
	url->port = scheme->default_port;
	if (url->port == 0 || parse_host_port(text, &host, &url->port) < 0 || !host[0])
		return false;
	url->host = host;
	return !url->path || !url->path[0] ||
	       (scheme->parts & URL_PATH && !url->dbname && !strchr(url->path, ' '));
}

static int refuse_scheme(struct error *error)
{
	const struct scheme *last = &schemes[ARRAY_SIZE(schemes) - 1];
	struct short_text list = format_text("%s://", schemes[0].name);

	for (const struct scheme *scheme = schemes + 1; scheme < last; scheme++)
		list = format_text("%s, %s://", list.text, scheme->name);
	return error_set(error, -EINVAL, "does not start with %s or %s://", list.text, last->name);
}

int probe_url_parse(char *text, struct probe_url *url, struct error *error)
{
	char *separator = strstr(text, "://");
	size_t kind = 0;

	if (probe_url_has_password(text))
		return error_set(
			error, -EINVAL,
			"holds a login or a password; give ?user=USER&password-file=/PATH");
	if (separator)
		*separator = '\0';
	while (kind < ARRAY_SIZE(schemes) && strcasecmp(text, schemes[kind].name) != 0)
		kind++;
	if (!separator || kind == ARRAY_SIZE(schemes))
		return refuse_scheme(error);

	*url = (struct probe_url){ .kind = (enum probe_kind)kind };
	if (!parse_parts(separator + 3, url))
		return error_set(error, -EINVAL, "is not of the form %s, with no \"..\" in a path",
				 schemes[kind].form);
	if (url->host && !is_loopback(url->host))
		return error_set(
			error, -EINVAL,
			"is not on the container's own loopback: 127.0.0.1, [::1] or localhost");
	/* So that no probe needs a resolver, or believes the container's /etc/hosts. */
	if (url->host && strcasecmp(url->host, "localhost") == 0)
		url->host = "127.0.0.1";
	return 0;
}
