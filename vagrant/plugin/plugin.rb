# What the Vagrantfile adds to Vagrant: a box made from Debian's cloud image, and a shared folder over SSH.
# The Vagrantfile loads it, so there is nothing to install.

require_relative "box"
require_relative "ssh_folder"

module Bpr
  # Makes the box where Vagrant would otherwise ask the registry for it.
  class MakeBox
    INTERRUPT_LAG = 0.5 # Seconds.

    def initialize(app, _env)
      @app = app
    end

    def call(env)
      machine = env[:machine]
      if Box.to_be_made?(machine)
        make_box(env)
        load_box(machine)
      end
      @app.call(env)
    end

    private

    # Ctrl-C also ends the program that was running, whose own complaint would mislead.
    def make_box(env)
      Box.make(env[:machine])
    rescue Vagrant::Errors::VagrantError
      # Vagrant notes Ctrl-C in another thread, which can come after that program's end.
      sleep(INTERRUPT_LAG) unless env[:interrupted]
      raise unless env[:interrupted]

      raise Error, "making the box was interrupted, and nothing of it was kept. Run `vagrant up` to start again."
    end

    # Vagrant looked for the box before it was there. Now the box's own Vagrantfile has to be merged in, too.
    def load_box(machine)
      loaded = machine.vagrantfile.machine(
        machine.name, machine.provider_name, machine.env.boxes, machine.data_dir, machine.env
      )
      machine.box = loaded.box
      machine.config = loaded.config
      machine.provider_config = loaded.provider_config
    end
  end

  # SSH answers while cloud-init is still installing packages. Vagrant's next steps need apt, and restart the network.
  class WaitForCloudInit
    FAILED = 1 # The status is 2 if there were only warnings.

    def initialize(app, _env)
      @app = app
    end

    def call(env)
      machine = env[:machine]
      wait(machine) if machine.config.vm.box == Box::NAME && !env[:interrupted]
      @app.call(env)
    end

    private

    def wait(machine)
      machine.ui.output("Waiting for cloud-init, which installs the lab's packages on the first boot...")
      return unless machine.communicate.sudo("cloud-init status --wait", error_check: false) == FAILED

      # Not fatal: provision.sh installs what is missing, and shows apt's own error if it cannot.
      machine.ui.warn("cloud-init met an error on this boot. The guest's /var/log/cloud-init-output.log has it.")
    end
  end

  class Plugin < Vagrant.plugin("2")
    name "bpr"

    action_hook(:bpr_box) do |hook|
      hook.before(Vagrant::Action::Builtin::HandleBox, MakeBox)
      hook.after(Vagrant::Action::Builtin::WaitForCommunicator, WaitForCloudInit)
    end

    # At the lowest priority, so that Vagrant picks it only where nothing else can be used.
    synced_folder(:ssh, 0) { SshFolder }
    action_hook(:bpr_remount, :machine_action_up) { |hook| hook.prepend(SshFolder::Remount) }
    action_hook(:bpr_remount, :machine_action_resume) { |hook| hook.prepend(SshFolder::Remount) }
  end
end
