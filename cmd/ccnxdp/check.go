package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ccnxdp/ccnxdp/internal/config"
)

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "check -c FILE", Short: "Check a configuration and its route files, and change nothing", Args: cobra.NoArgs}
	file := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *file == "" {
			return usageError{errors.New("name the file to check with -c FILE")}
		}
		c, err := config.Load(*file, "")
		if err != nil {
			return usageError{err}
		}
		routes, err := c.ReadRoutes()
		if err != nil {
			return usageError{err}
		}
		for _, warning := range c.Warnings() {
			fmt.Fprintln(cmd.ErrOrStderr(), "warning:", warning)
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "ok: %s, %s, %s, %s\n",
			counted(len(c.Ports), "port"), counted(len(c.Listeners), "listener"), counted(len(c.Faces), "face"), counted(len(routes.Routes), "route"))
		return err
	}
	return cmd
}
