# A Linux machine for emulation. `vagrant up && vagrant ssh`, then `tightrope/scripts/demo.sh`.
Vagrant.configure("2") do |config|
  config.vm.box = "debian/bookworm64"
  config.vm.synced_folder ".", "/vagrant", disabled: true
  # A copy, since an environment built in a shared folder would replace the host's own.
  config.vm.synced_folder ".", "/home/vagrant/tightrope", type: "rsync", rsync__exclude: [".venv*/", "runs/"]
  %w[virtualbox libvirt].each do |name|
    config.vm.provider name do |provider|
      provider.cpus = 2
      provider.memory = 4096
    end
  end
  config.vm.provision "shell", privileged: false, inline: "tightrope/scripts/setup.sh"
end
