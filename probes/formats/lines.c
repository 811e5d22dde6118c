#include "probes/formats/lines.h"

#include "api/base/text.h"

static void end_line(struct lines *lines)
{
	size_t length = TAKE(lines->length, 0);
	char *line;

	if (length > 0 && lines->partial[length - 1] == '\r')
		length--;
	lines->partial[length] = '\0';
	line = (char *)skip_bom(lines->partial);
	if (!TAKE(lines->dropping, false) && line[0])
		lines->take(lines->userdata, line);
}

void lines_feed(struct lines *lines, const char *data, size_t size)
{
	for (const char *stop = data + size; data < stop;) {
		const char *end = memchr(data, '\n', (size_t)(stop - data));
		size_t length;

		/* A log that was truncated under its writer starts with a hole. */
		while (lines->length == 0 && data < (end ?: stop) && !*data)
			data++;
		length = (size_t)((end ?: stop) - data);
		if (!lines->dropping && lines->length + length > LINE_MAX_SIZE) {
			lines->dropping = true;
			lines->n_too_long++;
		}
		if (!lines->dropping) {
			memcpy(lines->partial + lines->length, data, length);
			lines->length += length;
		}
		if (!end)
			return;
		end_line(lines);
		data = end + 1;
	}
}
