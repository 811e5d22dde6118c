#include "api/base/json.h"

#include <errno.h>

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

int json_print_string(FILE *out, const char *text)
{
	_cleanup_json_ yajl_gen json = json_new(out, false);

	if (json)
		json_string(json, text);
	return json ? 0 : -ENOMEM;
}

void json_put_text(yajl_gen json, const char *key, const char *text)
{
	json_string(json, key);
	json_string(json, text);
}

static void put_digits(yajl_gen json, const char *key, const char *digits)
{
	json_string(json, key);
	yajl_gen_number(json, digits, strlen(digits));
}

/* yajl's own integers are signed. */
void json_put_number(yajl_gen json, const char *key, uint64_t number)
{
	put_digits(json, key, format_text("%ju", (uintmax_t)number).text);
}

/* yajl's own would print twenty digits. */
void json_put_real(yajl_gen json, const char *key, double finite)
{
	put_digits(json, key, format_text("%.9g", finite).text);
}

void json_put_flag(yajl_gen json, const char *key, bool flag)
{
	json_string(json, key);
	yajl_gen_bool(json, flag);
}
