/* The file probe: the application writes its own color. */
#include <strings.h>

#include "api/base/parse.h"
#include "api/base/text.h"
#include "probes/confine/files.h"
#include "probes/kinds/kinds.h"

static int measure(const struct probe_url *url, struct sample *sample, struct error *error)
{
	const struct path path = url_path(url);
	_cleanup_free_ char *text = NULL;
	int r = files_read_text(path.text, &text, error);
	const char *word;

	if (r != 0)
		return r;
	word = trim_quotes(text);
	for (enum color color = COLOR_GREEN; color <= COLOR_RED; color++)
		if (strcasecmp(word, color_name(color)) == 0)
			sample->judged = color;

	/* Anyone may ask for the status, so what the file holds instead is not repeated. */
	if (!sample->judged)
		return error_set(error, -EINVAL, "%s does not hold green, yellow or red",
				 printable(path.text).text);
	return 0;
}

const struct kind file_kind = { .measure = measure };
