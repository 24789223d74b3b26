namespace Iklpd.Cli;

/// <summary>Where rows stand. The lines of several files are numbered as one: each file's come after those of the earlier ones.</summary>
/// <param name="Offsets">For each file, the last line of the earlier ones.</param>
/// <param name="Name">What to call all the rows.</param>
internal sealed record Places(Table[] Files, int[] Offsets, string Name);
