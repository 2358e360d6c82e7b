package spec

import "strings"

func lower(char byte) byte {
	if char-'A' < 26 {
		return char + 'a' - 'A'
	}
	return char
}

// Is reports whether arg is word, in any letter case.
func Is(arg []byte, word string) bool {
	if len(arg) != len(word) {
		return false
	}
	for i, char := range arg {
		if lower(char) != lower(word[i]) {
			return false
		}
	}
	return true
}

// AppendLower appends a word in lower case.
func AppendLower(dst, word []byte) []byte {
	for _, char := range word {
		dst = append(dst, lower(char))
	}
	return dst
}

// The errors for arguments that do not fit a command's syntax.
const (
	ErrSyntax     = "ERR syntax error"
	ErrNotInteger = "ERR value is not an integer or out of range"
)

// IsRedirection reports whether an error is one of cluster routing.
func IsRedirection(refusal string) bool {
	code, _, _ := strings.Cut(refusal, " ")
	return code == "MOVED" || code == "ASK" || code == "REDIRECT" || code == "TRYAGAIN" || code == "CROSSSLOT" || code == "CLUSTERDOWN"
}
