<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-neura-project">
    <comment>Neura project</comment>
    <icon name="neura"/>
    <glob pattern="*.neura"/>
  </mime-type>
  <mime-type type="application/x-neura-script">
    <comment>Neura script</comment>
    <sub-class-of type="text/plain"/>
    <glob pattern="*.nsc"/>
  </mime-type>
  <mime-type type="application/x-swc-neuron">
    <comment>SWC neuron tracing</comment>
    <sub-class-of type="text/plain"/>
    <glob pattern="*.swc"/>
  </mime-type>
  <mime-type type="application/x-microscope-stack">
    <comment>Microscope stack</comment>
    <glob pattern="*.czi"/>
    <glob pattern="*.nd2"/>
    <glob pattern="*.lif"/>
    <glob pattern="*.lsm"/>
    <glob pattern="*.oib"/>
    <glob pattern="*.oif"/>
    <glob pattern="*.ims"/>
    <glob pattern="*.oir"/>
    <glob pattern="*.obf"/>
    <glob pattern="*.v3draw"/>
  </mime-type>
</mime-info>
