// Package deploy has no code. Its tests hold the files here to the real program: the systemd units
// to the rights and system calls that it needs, the configurations to its keys, and the dashboard
// and the alert rules to its metrics.
package deploy
