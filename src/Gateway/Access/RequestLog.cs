using System.Diagnostics;
using Gateway.Tokens;
using Gateway.Users;

namespace Gateway.Access;

/// <summary>What only a request's log line and span need. Nothing that decides reads it.</summary>
internal sealed class RequestLog(RequestLine line)
{
    /// <summary>With its key taken out, once that is done.</summary>
    public RequestLine Line { get; set; } = line;

    /// <summary>So that it can be masked wherever else it stands.</summary>
    public Token Token { get; set; }

    /// <summary>The same for a user's token.</summary>
    public Jwt? Jwt { get; set; }

    public Activity? Span { get; set; }
}
