#include "api/base/text.h"

#include <inttypes.h>
#include <stdarg.h>

struct short_text format_text(const char *format, ...)
{
	struct short_text result;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(result.text, sizeof(result.text), format, arguments);
	va_end(arguments);
	return result;
}

size_t utf8_char_length(const char *text, size_t length)
{
	static const uint32_t least[] = { 0, 0, 0x80, 0x800, 0x10000 };
	const unsigned char *bytes = (const unsigned char *)text;
	uint32_t code;
	size_t n;

	if (length == 0 || bytes[0] < 0x80)
		return MIN(length, 1);
	n = bytes[0] >= 0xf0 ? 4 : bytes[0] >= 0xe0 ? 3 : 2;
	if (bytes[0] < 0xc0 || bytes[0] > 0xf4 || n > length)
		return 0;

	code = bytes[0] & (0x7f >> n);
	for (size_t i = 1; i < n; i++) {
		if ((bytes[i] & 0xc0) != 0x80)
			return 0;
		code = code << 6 | (bytes[i] & 0x3f);
	}
	return code < least[n] || code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff) ? 0 : n;
}

bool is_utf8(const char *text)
{
	for (size_t left = strlen(text), n; left > 0; text += n, left -= n) {
		n = utf8_char_length(text, left);
		if (n == 0)
			return false;
	}
	return true;
}

/* The C0 and C1 sets, both of which a terminal obeys. */
static bool is_control(const unsigned char *character)
{
	return character[0] < ' ' || character[0] == 0x7f ||
	       (character[0] == 0xc2 && character[1] < 0xa0);
}

struct short_text printable_bytes(const char *text, size_t length)
{
	struct short_text result = {};
	size_t used = 0;

	while (length > 0) {
		size_t n = utf8_char_length(text, length);

		if (used + sizeof("\\xNN...") > sizeof(result.text)) {
			memcpy(result.text + used, "...", sizeof("..."));
			break;
		}
		if (n == 0 || is_control((const unsigned char *)text)) {
			n = 1;
			used += (size_t)snprintf(result.text + used, sizeof("\\xNN"), "\\x%02x",
						 (unsigned char)*text);
		} else {
			memcpy(result.text + used, text, n);
			used += n;
		}
		text += n;
		length -= n;
	}
	return result;
}

struct short_text printable(const char *text)
{
	return printable_bytes(text, strlen(text));
}

struct short_text format_bytes(uint64_t bytes)
{
	static const char prefixes[] = "KMGTPE";
	double scaled = (double)bytes / 1024;
	size_t prefix = 0;

	for (; scaled >= 1023.95; prefix++)
		scaled /= 1024;
	if (bytes < KIB)
		return format_text("%" PRIu64 " B", bytes);
	return bytes == UNLIMITED ? format_text("max") :
				    format_text("%.1f %ciB", scaled, prefixes[prefix]);
}

struct short_text format_address(const char *host, uint16_t port)
{
	return format_text(strchr(host, ':') ? "[%s]:%u" : "%s:%u", host, port);
}

const char *skip_bom(const char *text)
{
	return after_prefix(text, UTF8_BOM) ?: text;
}

const char *foreign_encoding(const char *data, size_t size)
{
	if (size >= 2 && (after_prefix(data, "\xff\xfe") || after_prefix(data, "\xfe\xff") ||
			  !data[0] != !data[1]))
		return WIDE_TEXT_ADVICE;
	return memchr(data, '\0', size) ? "It holds a NUL byte; save it as UTF-8 text" : NULL;
}
