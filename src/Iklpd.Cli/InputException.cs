namespace Iklpd.Cli;

/// <summary>Bad input. The message is shown as it is, and names the cause.</summary>
internal sealed class InputException(string message) : Exception(message);
