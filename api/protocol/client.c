#include "api/protocol/client.h"

#include <arpa/inet.h>
#include <errno.h>
#include <sys/socket.h>

#include "api/protocol/paths.h"

int frame_pack(const ProtobufCMessage *message, uint8_t **frame, size_t *size)
{
	size_t body_size = protobuf_c_message_get_packed_size(message);
	uint32_t header = htonl((uint32_t)body_size);

	*frame = malloc(FRAME_HEADER_SIZE + body_size);
	if (!*frame)
		return -ENOMEM;
	memcpy(*frame, &header, FRAME_HEADER_SIZE);
	*size = FRAME_HEADER_SIZE + protobuf_c_message_pack(message, *frame + FRAME_HEADER_SIZE);
	return 0;
}

size_t frame_body_size(const uint8_t *header)
{
	uint32_t size;

	memcpy(&size, header, sizeof(size));
	return ntohl(size);
}

int socket_address(struct sockaddr_un *address)
{
	const struct path path = run_path(SOCKET_NAME);

	*address = (struct sockaddr_un){ .sun_family = AF_UNIX };
	if (strlen(path.text) >= sizeof(address->sun_path))
		return -ENAMETOOLONG;
	memcpy(address->sun_path, path.text, strlen(path.text));
	return 0;
}

/* The send timeout also bounds connect(), which blocks while a frozen daemon's backlog is full. */
static int set_deadline(int fd, uint64_t deadline_usec)
{
	uint64_t left_usec = sub_or_zero(deadline_usec, now_usec());
	struct timeval left = { (time_t)(left_usec / USEC_PER_SEC),
				(suseconds_t)(left_usec % USEC_PER_SEC) };

	if (left_usec == 0)
		return -EAGAIN;
	if (setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &left, sizeof(left)) < 0 ||
	    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &left, sizeof(left)) < 0)
		return -errno;
	return 0;
}

static int transfer(int fd, bool sending, uint8_t *data, size_t size, uint64_t deadline_usec)
{
	for (size_t done = 0; done < size;) {
		int r = set_deadline(fd, deadline_usec);
		ssize_t n;

		if (r < 0)
			return r;
		n = sending ? send(fd, data + done, size - done, MSG_NOSIGNAL) :
			      recv(fd, data + done, size - done, 0);
		if (n == 0)
			return -ECONNRESET;
		if (n < 0 && errno != EINTR)
			return -errno;
		done += (size_t)MAX(n, 0);
	}
	return 0;
}

static int open_connection(uint64_t deadline_usec)
{
	_cleanup_close_ int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	struct sockaddr_un address;
	int r = fd < 0 ? -errno : socket_address(&address);

	if (r == 0)
		r = set_deadline(fd, deadline_usec);
	if (r < 0)
		return r;
	return connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0 ? -errno : TAKE_FD(fd);
}

static int exchange(const Pageqos__Request *request, uint64_t deadline_usec,
		    Pageqos__Response **response)
{
	_cleanup_close_ int fd = open_connection(deadline_usec);
	_cleanup_free_ uint8_t *frame = NULL, *body = NULL;
	uint8_t header[FRAME_HEADER_SIZE];
	size_t size = 0;
	int r;

	r = fd < 0 ? fd : frame_pack(&request->base, &frame, &size);
	if (r == 0 && size > FRAME_HEADER_SIZE + REQUEST_MAX_SIZE)
		r = -EMSGSIZE;
	if (r == 0)
		r = transfer(fd, true, frame, size, deadline_usec);
	if (r == 0)
		r = transfer(fd, false, header, sizeof(header), deadline_usec);
	if (r < 0)
		return r;

	size = frame_body_size(header);
	if (size == 0 || size > RESPONSE_MAX_SIZE)
		return -EBADMSG;
	body = malloc(size);
	r = body ? transfer(fd, false, body, size, deadline_usec) : -ENOMEM;
	if (r < 0)
		return r;
	*response = pageqos__response__unpack(NULL, size, body);
	return *response ? 0 : -EBADMSG;
}

int client_call(Pageqos__Request *request, uint64_t timeout_usec, Pageqos__Response **response,
		struct error *error)
{
	_cleanup_message_ Pageqos__Response *answer = NULL;
	int r;

	request->version = PROTOCOL_VERSION;
	r = exchange(request, now_usec() + timeout_usec, &answer);
	if (r == -ENOENT || r == -ECONNREFUSED)
		return error_set(error, -ECONNREFUSED,
				 "pageqosd is not running (nobody listens on %s); "
				 "run `systemctl start pageqosd`",
				 run_path(SOCKET_NAME).text);
	if (r == -EAGAIN)
		return error_set(
			error, -ETIMEDOUT,
			"pageqosd did not answer in time; see `systemctl status pageqosd`");
	if (r < 0 || !answer)
		return error_errno(error, r, "Cannot talk to pageqosd on %s",
				   run_path(SOCKET_NAME).text);
	if (answer->error != 0)
		return error_set(error, answer->error > 0 ? -answer->error : -EBADMSG, "%s",
				 answer->message);
	if (response)
		*response = TAKE_PTR(answer);
	return 0;
}

int ask_daemon(Pageqos__Request *request, Pageqos__Response **response, struct error *error)
{
	int r = client_call(request, CLIENT_TIMEOUT_USEC, response, error);

	if (r == 0 && !(*response)->status)
		return error_set(error, -EBADMSG, "pageqosd answered without a status");
	return r;
}

int ask_status(const char *container, Pageqos__Response **response, struct error *error)
{
	Pageqos__Request__GetStatus get_status = PAGEQOS__REQUEST__GET_STATUS__INIT;
	Pageqos__Request request = PAGEQOS__REQUEST__INIT;

	get_status.container = (char *)container;
	request.command_case = PAGEQOS__REQUEST__COMMAND_GET_STATUS;
	request.get_status = &get_status;
	return ask_daemon(&request, response, error);
}

int ask_to_set(Pageqos__Request__CommandCase command, const char *name, Pageqos__Setting **settings,
	       size_t n_settings, Pageqos__Response **response, struct error *error)
{
	Pageqos__Request__Set set = PAGEQOS__REQUEST__SET__INIT;
	Pageqos__Request request = PAGEQOS__REQUEST__INIT;

	set.container = (char *)name;
	set.settings = settings;
	set.n_settings = n_settings;
	request.command_case = command;
	*(command == PAGEQOS__REQUEST__COMMAND_ADD ? &request.add : &request.set) = &set;
	return ask_daemon(&request, response, error);
}

int ask_remove(const char *unit, struct error *error)
{
	Pageqos__Request__Remove remove = PAGEQOS__REQUEST__REMOVE__INIT;
	Pageqos__Request request = PAGEQOS__REQUEST__INIT;

	remove.unit = (char *)unit;
	request.command_case = PAGEQOS__REQUEST__COMMAND_REMOVE;
	request.remove = &remove;
	return client_call(&request, CLIENT_TIMEOUT_USEC, NULL, error);
}
