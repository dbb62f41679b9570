using System.Text;
using Yarp.ReverseProxy.Forwarder;

namespace Gateway.Proxy;

/// <summary>YARP's clients, with three of their defaults changed.</summary>
internal class BackendClients : ForwarderHttpClientFactory
{
    protected override void ConfigureHandler(ForwarderHttpClientContext context, SocketsHttpHandler handler)
    {
        base.ConfigureHandler(context, handler);

        // A name is resolved only for a new connection, so connections that live for ever never find a new address.
        handler.PooledConnectionLifetime = TimeSpan.FromMinutes(1);

        // Latin-1 on both sides passes every header byte as it came.
        handler.RequestHeaderEncodingSelector = (_, _) => Encoding.Latin1;
        handler.ResponseHeaderEncodingSelector = (_, _) => Encoding.Latin1;

        // The gateway's own span is already in the traceparent header.
        handler.ActivityHeadersPropagator = null;
    }
}
