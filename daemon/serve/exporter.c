#include "daemon/serve/exporter.h"

#include <microhttpd.h>
#include <netdb.h>

#include "daemon/os/log.h"
#include "daemon/serve/metrics.h"
#include "daemon/serve/status.h"

#define CONNECTIONS_MAX 32
#define CONNECTION_TIMEOUT_SEC 10 /* Prometheus's own, by default */

/* The library does a bounded amount of work per run; this bounds the runs between two ticks. */
#define RUNS_PER_EVENT_MAX 16

static struct MHD_Response *render(const struct service *service)
{
	_cleanup_arena_ struct arena arena = {};
	const Pageqos__Status *status = status_build(service, NULL, &arena);
	_cleanup_free_ char *text = NULL;
	struct MHD_Response *response;
	size_t size = 0;
	FILE *out = status ? open_memstream(&text, &size) : NULL;

	if (!out)
		return NULL;
	metrics_print(status, out);
	if (fclose(out) != 0)
		return NULL;

	response = MHD_create_response_from_buffer(size, text, MHD_RESPMEM_MUST_FREE);
	if (response)
		text = NULL;
	return response;
}

static struct MHD_Response *as_text(struct MHD_Response *response)
{
	if (response)
		MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE,
					"text/plain; version=0.0.4; charset=utf-8");
	return response;
}

static void forget_page(struct exporter *exporter)
{
	if (exporter->page)
		MHD_destroy_response(TAKE_PTR(exporter->page));
}

/* However many scrapes come, they cost one page for each change. */
static struct MHD_Response *current_page(struct exporter *exporter)
{
	uint64_t n_events = exporter->service->registry->n_events;

	if (TAKE(exporter->page_events, n_events) != n_events)
		forget_page(exporter);
	exporter->page = exporter->page ?: as_text(render(exporter->service));
	return exporter->page;
}

static enum MHD_Result on_request(void *exporter, struct MHD_Connection *connection,
				  const char *url, const char *method, _unused_ const char *version,
				  _unused_ const char *upload, _unused_ size_t *upload_size,
				  _unused_ void **state)
{
	static char hint[] = "GET /metrics\n";
	bool reads = streq(method, MHD_HTTP_METHOD_GET) || streq(method, MHD_HTTP_METHOD_HEAD);
	bool is_scrape = reads && streq(url, "/metrics");
	unsigned int refusal = reads ? MHD_HTTP_NOT_FOUND : MHD_HTTP_METHOD_NOT_ALLOWED;
	struct MHD_Response *response =
		is_scrape ? current_page(exporter) :
			    as_text(MHD_create_response_from_buffer(strlen(hint), hint,
								    MHD_RESPMEM_PERSISTENT));
	enum MHD_Result result;

	if (!response)
		return MHD_NO;
	result = MHD_queue_response(connection, is_scrape ? MHD_HTTP_OK : refusal, response);
	if (!is_scrape)
		MHD_destroy_response(response);
	return result;
}

static void run(struct exporter *exporter)
{
	MHD_UNSIGNED_LONG_LONG wait_msec = 0;

	for (int i = 0; i < RUNS_PER_EVENT_MAX && wait_msec == 0; i++) {
		MHD_run(exporter->http);
		if (MHD_get_timeout(exporter->http, &wait_msec) != MHD_YES)
			break;
	}
}

static int on_ready(_unused_ sd_event_source *source, _unused_ int fd, _unused_ uint32_t events,
		    void *exporter)
{
	run(exporter);
	return 0;
}

/* Returns the descriptor. The library would not say why an address cannot be used. */
static int open_listener(const char *host, uint16_t port)
{
	const struct addrinfo hints = { .ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM };
	_cleanup_close_ int fd = -1;
	struct addrinfo *address;
	int r = 0;

	if (getaddrinfo(host, format_text("%u", port).text, &hints, &address) != 0)
		return -EADDRNOTAVAIL;
	fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int)) < 0 ||
	    bind(fd, address->ai_addr, address->ai_addrlen) < 0 || listen(fd, CONNECTIONS_MAX) < 0)
		r = -errno;
	freeaddrinfo(address);
	return r < 0 ? r : TAKE_FD(fd);
}

static int start(struct exporter *exporter)
{
	const struct config *config = exporter->service->registry->config;
	int r = open_listener(config->metrics_address, config->metrics_port);

	/* That stands for all addresses, on a kernel without IPv6 too. */
	if (r == -EAFNOSUPPORT && streq(config->metrics_address, "::"))
		r = open_listener("0.0.0.0", config->metrics_port);
	if (r < 0)
		return r;
	exporter->http = MHD_start_daemon(MHD_USE_EPOLL, 0, NULL, NULL, on_request, exporter,
					  MHD_OPTION_LISTEN_SOCKET, r, MHD_OPTION_CONNECTION_LIMIT,
					  CONNECTIONS_MAX, MHD_OPTION_CONNECTION_TIMEOUT,
					  CONNECTION_TIMEOUT_SEC, MHD_OPTION_END);
	if (!exporter->http) {
		close(r);
		return -ENOMEM;
	}

	r = sd_event_add_io(exporter->event, &exporter->io,
			    MHD_get_daemon_info(exporter->http, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd,
			    EPOLLIN, on_ready, exporter);
	if (r < 0)
		exporter_stop(exporter);
	return r;
}

void exporter_refresh(struct exporter *exporter)
{
	const struct config *config = exporter->service->registry->config;
	struct short_text address = format_address(config->metrics_address, config->metrics_port);
	int r;

	if (!streq(exporter->address.text, address.text))
		exporter_stop(exporter);
	exporter->address = address;
	forget_page(exporter);
	if (exporter->http) {
		run(exporter);
	} else if (config->metrics_address[0]) {
		r = start(exporter);
		if (r < 0)
			log_errno(r, "Cannot serve metrics on %s port %u", config->metrics_address,
				  config->metrics_port);
	}
}

void exporter_stop(struct exporter *exporter)
{
	forget_page(exporter);
	exporter->io = sd_event_source_disable_unref(exporter->io);
	if (exporter->http)
		MHD_stop_daemon(TAKE_PTR(exporter->http));
}
