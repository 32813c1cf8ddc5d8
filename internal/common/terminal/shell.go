package terminal

import (
	"os"
	"regexp"
	"strings"
)

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// Word quotes text for a command that the user is invited to paste into a shell.
func Word(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// Program returns this program as the user called it, which works even if it is not on the PATH.
func Program() string { return Word(os.Args[0]) }
