// Package manual tests that the manual holds together. Tests of what a page says stand beside those of its subject.
package manual
