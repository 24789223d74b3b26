return Iklpd.Cli.Program.Main(args);
