package spelling

import "testing"

func TestGuess(t *testing.T) {
	names := []string{"bind_dn", "bind_password", "URLs", "l"}
	for word, want := range map[string]string{"binddn": "bind_dn", "url": "URLs", "password": "bind_password", "colour": "", "_d": ""} {
		if got := Guess(word, names); got != want {
			t.Errorf("Guess(%q) = %q, want %q", word, got, want)
		}
	}
}
