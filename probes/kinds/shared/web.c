#include "probes/kinds/shared/web.h"

#define CURL_DISABLE_TYPECHECK
#include <curl/curl.h>

#include "api/base/text.h"
#include "api/settings/programs.h"
#include "probes/kinds/kinds.h"
#include "probes/kinds/shared/library.h"

/* The header makes macros of these two. */
#undef curl_easy_getinfo
#undef curl_easy_setopt

#define FUNCTIONS(X)          \
	X(curl_easy_getinfo)  \
	X(curl_easy_init)     \
	X(curl_easy_perform)  \
	X(curl_easy_setopt)   \
	X(curl_easy_strerror) \
	X(curl_global_init)

static struct {
	FUNCTIONS(LIBRARY_MEMBER)
} lib;

/* Room for a large page of metrics, and an end to a reply that never has one. */
#define REPLY_MAX_SIZE (16 * MIB)

static CURL *handle;
static struct short_text address;

struct transfer {
	struct lines *body;
	size_t size;
};

static size_t on_header(_unused_ char *data, _unused_ size_t one, size_t size, void *userdata)
{
	struct transfer *transfer = userdata;

	transfer->size += size;
	return transfer->size > REPLY_MAX_SIZE ? 0 : size;
}

static size_t on_body(char *data, size_t one, size_t size, void *userdata)
{
	const struct transfer *transfer = userdata;

	if (transfer->body)
		lines_feed(transfer->body, data, size);
	return on_header(data, one, size, userdata);
}

/* Returns a new string, or NULL. */
static char *whole_url(const struct probe_url *url)
{
	char *whole = NULL;
	size_t size;
	FILE *out = open_memstream(&whole, &size);

	if (!out)
		return NULL;
	fprintf(out, "%s/%s", address.text, url->path ?: "");
	for (size_t i = 0; i < url->n_others; i++)
		fprintf(out, "%c%s", i > 0 ? '&' : '?', url->others[i]);
	fclose(out);
	return whole;
}

int web_prepare(const struct probe_url *url, struct error *error)
{
	static const char *const names[] = { FUNCTIONS(LIBRARY_NAME) NULL };
	_cleanup_free_ char *whole = NULL;
	int r = library_load(CURL_LIBRARY, names, &lib, error);

	if (r < 0)
		return r;
	address = format_text("%s://%s", url->kind == PROBE_HTTPS ? "https" : "http",
			      format_address(url->host, url->port).text);
	handle = lib.curl_global_init(CURL_GLOBAL_DEFAULT) ? NULL : lib.curl_easy_init();
	whole = whole_url(url);
	if (!handle || !whole)
		return error_set(error, -ENOMEM, "Cannot set libcurl up");

	/*
	 * Redirects are off by default. No certificate names a loopback address. A kept connection
	 * would hold one of the server's workers, and skip the queue that its clients wait in.
	 */
	if (lib.curl_easy_setopt(handle, CURLOPT_URL, whole) ||
	    lib.curl_easy_setopt(handle, CURLOPT_PROXY, "") ||
	    lib.curl_easy_setopt(handle, CURLOPT_SSL_VERIFYPEER, 0L) ||
	    lib.curl_easy_setopt(handle, CURLOPT_SSL_VERIFYHOST, 0L) ||
	    lib.curl_easy_setopt(handle, CURLOPT_CAINFO, NULL) ||
	    lib.curl_easy_setopt(handle, CURLOPT_FORBID_REUSE, 1L) ||
	    lib.curl_easy_setopt(handle, CURLOPT_NOSIGNAL, 1L) ||
	    lib.curl_easy_setopt(handle, CURLOPT_TIMEOUT, (long)TIMEOUT_SEC) ||
	    lib.curl_easy_setopt(handle, CURLOPT_USERAGENT, PROBE_NAME) ||
	    lib.curl_easy_setopt(handle, CURLOPT_HEADERFUNCTION, on_header) ||
	    lib.curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, on_body))
		return error_set(error, -EOPNOTSUPP, "This libcurl lacks an option that is needed");
	return 0;
}

int web_get(struct lines *body, struct reply *reply, struct error *error)
{
	struct transfer transfer = { .body = body };
	curl_off_t usec = 0;
	CURLcode code;

	lib.curl_easy_setopt(handle, CURLOPT_HEADERDATA, &transfer);
	lib.curl_easy_setopt(handle, CURLOPT_WRITEDATA, &transfer);
	code = lib.curl_easy_perform(handle);
	*reply = (struct reply){};
	if (transfer.size > REPLY_MAX_SIZE)
		return error_set(error, -EMSGSIZE, "The reply from %s is larger than %s",
				 address.text, format_bytes(REPLY_MAX_SIZE).text);
	if (code == CURLE_OPERATION_TIMEDOUT)
		return error_set(error, -ETIMEDOUT, "%s did not answer within %d s", address.text,
				 TIMEOUT_SEC);
	if (code != CURLE_OK)
		return error_set(error, -EIO, "%s: %s", address.text,
				 code == CURLE_UNSUPPORTED_PROTOCOL ? "The reply is not HTTP" :
								      lib.curl_easy_strerror(code));

	lib.curl_easy_getinfo(handle, CURLINFO_RESPONSE_CODE, &reply->status);
	lib.curl_easy_getinfo(handle, CURLINFO_TOTAL_TIME_T, &usec);
	reply->usec = (double)usec;
	if (reply->status / 100 != 2)
		return error_set(error, -EPROTO, "%s answered with status %ld%s", address.text,
				 reply->status,
				 reply->status / 100 == 3 ? "; a probe follows no redirect" : "");
	return 0;
}
