<?xml version="1.0" encoding="UTF-8"?>
<!--
  A Fast DDS profile for camera-sized messages. The node and the player load it by themselves.
  A stock publisher has 512 KB of shared memory, less than one VGA image, and overwrites
  the start of an image before a subscriber on the same machine has read it.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <!-- Sending: room for several clouds or images. -->
    <transport_descriptor>
      <transport_id>large_shm</transport_id>
      <type>SHM</type>
      <segment_size>8388608</segment_size>
    </transport_descriptor>
    <!-- Receiving: Linux caps this buffer at net.core.rmem_max. -->
    <transport_descriptor>
      <transport_id>large_udp</transport_id>
      <type>UDPv4</type>
      <receiveBufferSize>8388608</receiveBufferSize>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="large_images" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>large_shm</transport_id>
        <transport_id>large_udp</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <!-- Ask publishers for UDP, so that the size of their shared memory does not matter. -->
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
