#include "daemon/serve/socket.h"

#include <sys/queue.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "api/protocol/client.h"
#include "daemon/serve/requests.h"

/* Root and everyone else each get this many, so that no user can shut root out. */
#define CONNECTIONS_MAX 64

#define CONNECTION_TIMEOUT_USEC CLIENT_TIMEOUT_USEC /* by then the client has given up */

/* Bounds the work that clients can cause, and the spinning when descriptors run out. */
#define ACCEPTS_PER_SEC_MAX 1000

struct connection {
	struct server *server;
	int fd;
	uid_t user;
	sd_event_source *io;
	sd_event_source *timeout;
	/* The request's header, then its body, then the response. */
	enum {
		READING_HEADER,
		READING_BODY,
		WRITING
	} phase;
	uint8_t *buffer;
	size_t size;
	size_t done;
	LIST_ENTRY(connection) link;
};

struct server {
	const struct service *service;
	int fd;
	/* Of the socket's file, which a later daemon may have replaced. */
	ino_t inode;
	sd_event_source *io;
	LIST_HEAD(, connection) connections;
};

static void hang_up(struct connection *connection)
{
	LIST_REMOVE(connection, link);
	sd_event_source_disable_unref(connection->io);
	sd_event_source_disable_unref(connection->timeout);
	close(connection->fd);
	free(connection->buffer);
	free(connection);
}

static int expect(struct connection *connection, size_t size)
{
	free(connection->buffer);
	connection->buffer = malloc(size);
	connection->size = size;
	connection->done = 0;
	return connection->buffer ? 0 : -ENOMEM;
}

static int finish_header(struct connection *connection)
{
	size_t size = frame_body_size(connection->buffer);

	connection->phase = READING_BODY;
	return size == 0 || size > REQUEST_MAX_SIZE ? -EMSGSIZE : expect(connection, size);
}

static int finish_body(struct connection *connection)
{
	_cleanup_free_ uint8_t *request = TAKE_PTR(connection->buffer);
	int r = request_serve(connection->server->service, connection->user, request,
			      connection->size, &connection->buffer, &connection->size);

	connection->phase = WRITING;
	connection->done = 0;
	return r < 0 ? r : sd_event_source_set_io_events(connection->io, EPOLLOUT);
}

/* Returns a negative value when the connection is over. */
static int make_progress(struct connection *connection)
{
	uint8_t *at = connection->buffer + connection->done;
	size_t left = connection->size - connection->done;
	ssize_t n = connection->phase == WRITING ? send(connection->fd, at, left, MSG_NOSIGNAL) :
						   recv(connection->fd, at, left, 0);

	if (n <= 0)
		return n < 0 && errno == EAGAIN ? 0 : -ECONNRESET;
	connection->done += (size_t)n;
	if (connection->done < connection->size)
		return 0;
	if (connection->phase == WRITING)
		return -ESHUTDOWN;
	return connection->phase == READING_HEADER ? finish_header(connection) :
						     finish_body(connection);
}

static int on_ready(_unused_ sd_event_source *source, _unused_ int fd, _unused_ uint32_t events,
		    void *connection)
{
	if (make_progress(connection) < 0)
		hang_up(connection);
	return 0;
}

static int on_timeout(_unused_ sd_event_source *source, _unused_ uint64_t usec, void *connection)
{
	hang_up(connection);
	return 0;
}

static bool has_room_for(const struct server *server, uid_t user)
{
	const struct connection *connection;
	size_t count = 0;

	LIST_FOREACH(connection, &server->connections, link)
		count += (connection->user == 0) == (user == 0);
	return count < CONNECTIONS_MAX;
}

static int on_client(sd_event_source *source, int listener, _unused_ uint32_t events,
		     void *userdata)
{
	_cleanup_close_ int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
	sd_event *event = sd_event_source_get_event(source);
	struct server *server = userdata;
	struct connection *connection;
	struct ucred peer;
	socklen_t size = sizeof(peer);

	if (fd < 0 || getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) < 0 ||
	    !has_room_for(server, peer.uid))
		return 0;
	connection = calloc(1, sizeof(*connection));
	if (!connection)
		return 0;

	*connection = (struct connection){ .server = server, .fd = TAKE_FD(fd), .user = peer.uid };
	LIST_INSERT_HEAD(&server->connections, connection, link);
	if (expect(connection, FRAME_HEADER_SIZE) < 0 ||
	    sd_event_add_io(event, &connection->io, connection->fd, EPOLLIN, on_ready, connection) <
		    0 ||
	    sd_event_add_time_relative(event, &connection->timeout, CLOCK_MONOTONIC,
				       CONNECTION_TIMEOUT_USEC, 0, on_timeout, connection) < 0)
		hang_up(connection);
	return 0;
}

static int open_socket(struct server *server)
{
	struct sockaddr_un address;
	struct stat status;
	int r = socket_address(&address);

	if (r < 0)
		return r;
	unlink(address.sun_path);
	server->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	/* Anyone may ask for the status; the peer's credentials decide the rest. */
	if (server->fd < 0 || bind(server->fd, (struct sockaddr *)&address, sizeof(address)) < 0 ||
	    chmod(address.sun_path, 0666) < 0 || stat(address.sun_path, &status) < 0 ||
	    listen(server->fd, SOMAXCONN) < 0)
		return -errno;
	server->inode = status.st_ino;
	return 0;
}

int socket_start(sd_event *event, const struct service *service, struct server **started)
{
	_cleanup_(socket_stopp) struct server *server = calloc(1, sizeof(*server));
	int r;

	if (!server)
		return -ENOMEM;
	server->service = service;
	server->fd = -1;

	r = open_socket(server);
	if (r == 0)
		r = sd_event_add_io(event, &server->io, server->fd, EPOLLIN, on_client, server);
	if (r >= 0)
		r = sd_event_source_set_ratelimit(server->io, USEC_PER_SEC / 10,
						  ACCEPTS_PER_SEC_MAX / 10);
	if (r < 0)
		return r;
	*started = TAKE_PTR(server);
	return 0;
}

void socket_stop(struct server *server)
{
	const struct path path = run_path(SOCKET_NAME);
	struct stat status;

	for (struct connection *next = LIST_FIRST(&server->connections); next;)
		hang_up(TAKE(next, LIST_NEXT(next, link)));
	if (stat(path.text, &status) == 0 && status.st_ino == server->inode)
		unlink(path.text);
	sd_event_source_disable_unref(server->io);
	closep(&server->fd);
	free(server);
}
