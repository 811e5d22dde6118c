#include "api/base/json.h"

#include <inttypes.h>

#include "api/base/text.h"

static void print_to_file(void *out, const char *text, size_t length)
{
	fwrite(text, 1, length, out);
}

yajl_gen json_new(FILE *out, bool indented)
{
	yajl_gen json = yajl_gen_alloc(NULL);

	if (json) {
		yajl_gen_config(json, yajl_gen_print_callback, print_to_file, out);
		yajl_gen_config(json, yajl_gen_beautify, indented);
		yajl_gen_config(json, yajl_gen_indent_string, "  ");
	}
	return json;
}

void json_string(yajl_gen json, const char *text)
{
	struct short_text escaped;

	if (!text) {
		yajl_gen_null(json);
		return;
	}
	if (!is_utf8(text)) {
		escaped = printable(text);
		text = escaped.text;
	}
	yajl_gen_string(json, (const unsigned char *)text, strlen(text));
}

void json_put_text(yajl_gen json, const char *key, const char *text)
{
	json_string(json, key);
	json_string(json, text);
}

/* yajl's own integers are signed. */
void json_put_number(yajl_gen json, const char *key, uint64_t number)
{
	char digits[32];

	json_string(json, key);
	yajl_gen_number(json, digits, (size_t)snprintf(digits, sizeof(digits), "%" PRIu64, number));
}

/* yajl's own would print twenty digits. */
void json_put_real(yajl_gen json, const char *key, double finite)
{
	char digits[32];

	json_string(json, key);
	yajl_gen_number(json, digits, (size_t)snprintf(digits, sizeof(digits), "%.9g", finite));
}

void json_put_flag(yajl_gen json, const char *key, bool flag)
{
	json_string(json, key);
	yajl_gen_bool(json, flag);
}
